package io.spirula.csi.node.stage;

import io.spirula.csi.call.Fault;
import io.spirula.csi.crypt.Encryption;
import io.spirula.csi.crypt.KmsConfig;
import io.spirula.csi.fence.Holder;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.Host;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.csi.node.host.LuksDevices;
import io.spirula.csi.request.EncryptionParameters;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** Attaches an encrypted volume, and gives it a LUKS header at its first use. */
record LuksStager(AttachedVolumes volumes, KmsConfig kms, Host host) {
    private static final String LUKS = "crypto_LUKS";

    /**
     * Empty if the volume is not encrypted. It is encrypted if either the PV's attributes or the image's metadata say
     * so.
     */
    static Optional<Encryption> encryptionOf(OpenVolume volume) {
        return Encryption.of(
                volume.image().metadata().all(),
                EncryptionParameters.kmsId(volume.spec().context()));
    }

    /**
     * Returns the dm-crypt device. On a new filesystem volume, the format counts as unfinished until mkfs has run too.
     */
    Path attach(OpenVolume volume, Encryption encryption, Map<String, String> secrets) {
        StageSpec spec = volume.spec();
        List<String> passphrases = encryption.passphrases(kms, secrets, List.of(spec.volumeId()));
        boolean fresh = mayBeFormatted(volume);
        if (fresh && volume.image().size() <= Encryption.HEADER_BYTES) {
            throw Fault.NOT_READY.because(spec.subject() + " has no room beside a LUKS header of 16 MiB; grow it");
        }
        KernelDevice device = volumes.attach(volume);
        Attachment attachment = volumes.attachment(spec.uuid());
        LuksDevices luks = host.luks();
        if (fresh) {
            volume.beginFormat();
            luks.format(attachment, device.path(), passphrases.getFirst());
        } else if (!host.filesystems().probe(device.path()).equals(Optional.of(LUKS))) {
            throw Fault.NOT_READY.because(
                    spec.subject()
                            + " should be encrypted, but holds data with no readable LUKS header, and it will not be formatted");
        }
        if (passphrases.stream().noneMatch(passphrase -> luks.open(attachment, device, passphrase))) {
            throw Encryption.wrongPassphrase();
        }
        if (!spec.readOnly()) {
            Encryption.markFormatted(volume.image().metadata());
        }
        if (fresh && spec.capability().block()) {
            volume.endFormat();
        }
        return volumes.device(spec.uuid(), device.readOnly()).path();
    }

    /**
     * Two shared writers must not each make a LUKS header. Each records itself as a holder before it counts the
     * holders, so at least one sees the other. A formatter sets the unfinished mark before its first write, so
     * blankness has to be checked before the mark.
     */
    private static boolean mayBeFormatted(OpenVolume volume) {
        StageSpec spec = volume.spec();
        boolean alone = spec.use() != Holder.Use.SHARED_WRITER
                || volume.reconnecting().session().holders().all().size() == 1;
        boolean fresh = volume.image().isBlank() || volume.isFormatUnfinished();
        if (fresh && spec.readOnly()) {
            throw Fault.NOT_READY.because(
                    spec.subject() + " has no LUKS header yet, and a read-only volume cannot be given one");
        }
        if (fresh && !alone) {
            throw Fault.PENDING.because("another node may be giving " + spec.subject() + " its LUKS header");
        }
        return fresh;
    }
}
