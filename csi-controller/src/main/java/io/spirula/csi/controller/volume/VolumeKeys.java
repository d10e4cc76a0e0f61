package io.spirula.csi.controller.volume;

import io.spirula.csi.call.Fault;
import io.spirula.csi.crypt.Encryption;
import io.spirula.csi.crypt.KmsConfig;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.rbd.image.ImageMetadata;
import java.util.ArrayList;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;

/** Gives new volumes their keys. It is not a record, whose {@code toString} would print the Secret. */
public final class VolumeKeys {
    private final KmsConfig kms;
    private final Map<String, String> secrets;

    public VolumeKeys(KmsConfig kms, Map<String, String> secrets) {
        this.kms = kms;
        this.secrets = secrets;
    }

    /** Checks the request, and returns a function from the new volume's handle to its image's encryption metadata. */
    Function<String, Map<String, String>> prepare(VolumeSpec wanted, Optional<Provisioner.Origin> origin) {
        Optional<String> kmsId = wanted.parameters().kmsId();
        Optional<Encryption> source = origin.flatMap(VolumeKeys::encryptionOf);
        if (origin.isPresent() && source.isPresent() != kmsId.isPresent()) {
            throw Fault.INVALID.because(
                    source.isPresent()
                            ? "the source is encrypted, so the class must have encrypted: \"true\""
                            : "the source is not encrypted, and a copy cannot be; use a class without encryption");
        }
        if (kmsId.isEmpty()) {
            return _ -> Map.of();
        }
        var handles = new ArrayList<String>();
        wanted.source().ifPresent(from -> handles.add(from.handle().toString()));
        origin.map(Provisioner.Origin::entry).ifPresent(entry -> {
            entry.get(Entry.SOURCE_VOLUME)
                    .filter(_ -> entry.journal().kind() == Kind.SNAPSHOT)
                    .ifPresent(handles::addFirst);
            handles.add(entry.id());
        });
        return Encryption.prepare(kms, kmsId.get(), secrets, source, handles);
    }

    private static Optional<Encryption> encryptionOf(Provisioner.Origin origin) {
        Entry entry = origin.entry();
        return Encryption.of(new ImageMetadata(entry.journal().store(), origin.image()).all(), entry.get(Entry.KMS_ID));
    }
}
