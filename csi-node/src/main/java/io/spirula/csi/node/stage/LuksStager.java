package io.spirula.csi.node.stage;

import io.spirula.csi.call.Fault;
import io.spirula.csi.crypt.Encryption;
import io.spirula.csi.crypt.KmsConfig;
import io.spirula.csi.fence.Holder;
import io.spirula.csi.node.attach.Cryptsetup;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.Filesystem;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.csi.node.host.Programs;
import io.spirula.csi.request.EncryptionParameters;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** Attaches an encrypted volume, and gives it a LUKS header at its first use. */
record LuksStager(AttachedVolumes attachments, KmsConfig kms, Programs programs) {
    private static final String LUKS = "crypto_LUKS";

    /** Empty if the volume is not encrypted. The PV's word or the image's is enough to keep plain text out of it. */
    static Optional<Encryption> encryptionOf(OpenVolume volume) {
        return Encryption.of(
                volume.image().metadata().all(),
                EncryptionParameters.kmsId(volume.spec().context()));
    }

    /** Gives the device above the encryption. For a new filesystem, the format stays unfinished until that is made. */
    Path attach(OpenVolume volume, Encryption encryption, Map<String, String> secrets) {
        StageSpec spec = volume.spec();
        List<String> passphrases = encryption.passphrases(kms, secrets, List.of(spec.volumeId()));
        boolean fresh = mayBeFormatted(volume);
        if (fresh && volume.image().size() <= Encryption.HEADER_BYTES) {
            throw Fault.NOT_READY.because(spec.subject() + " has no room beside a LUKS header of 16 MiB; grow it");
        }
        KernelDevice device = attachments.attach(volume);
        Attachment slot = attachments.slot(spec.uuid());
        var luks = new Cryptsetup(programs);
        if (fresh) {
            volume.beginFormat();
            luks.format(slot, device.path(), passphrases.getFirst());
        } else if (!Filesystem.probe(programs, device.path()).equals(Optional.of(LUKS))) {
            throw Fault.NOT_READY.because(
                    spec.subject()
                            + " should be encrypted, but holds data with no readable LUKS header, and it will not be formatted");
        }
        if (passphrases.stream().noneMatch(passphrase -> luks.open(slot, device, passphrase))) {
            throw Encryption.wrongPassphrase();
        }
        if (!spec.readOnly()) {
            Encryption.markFormatted(volume.image().metadata());
        }
        if (fresh && spec.capability().block()) {
            volume.endFormat();
        }
        return attachments.device(spec.uuid(), device.readOnly()).path();
    }

    /**
     * Two writers must not each make a key. Each is on record before it looks for the other, and the mark of an
     * unfinished format is set before the image stops being blank: hence the order of the questions.
     */
    private static boolean mayBeFormatted(OpenVolume volume) {
        StageSpec spec = volume.spec();
        boolean alone = spec.use() != Holder.Use.SHARED_WRITER
                || volume.held().tenure().holders().all().size() == 1;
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
