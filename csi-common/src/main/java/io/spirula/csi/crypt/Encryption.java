package io.spirula.csi.crypt;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.request.UserText;
import io.spirula.rbd.image.ImageMetadata;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.Stream;

/**
 * How an image is encrypted. All of it is in the image's metadata, and so travels with a mirror and waits in the trash.
 *
 * @param wrappedKey the volume's passphrase, for the KMS type {@code metadata}
 * @param wrappedFor the handle that salts the wrapped key. ceph-csi does not record it, and on a second site the volume
 *     has another handle.
 * @param addedBytes by how much the image is larger than its volume; ceph-csi added nothing up to 3.14
 */
public record Encryption(String kmsId, Optional<String> wrappedKey, Optional<String> wrappedFor, long addedBytes) {
    /** The key of a Secret. */
    public static final String PASSPHRASE = "encryptionPassphrase";

    public static final long HEADER_BYTES = 16 << 20;

    private static final String STATE = "rbd.csi.ceph.com/encrypted";
    private static final String PREPARED = "encryptionPrepared";
    private static final String FORMATTED = "encrypted";
    private static final String WRAPPED_KEY = "rbd.csi.ceph.com/dek";
    private static final String HEADER_SIZE = "rbd.csi.ceph.com/luks2HeaderSize";
    private static final String KMS_ID = "rbd.spirula.io/kms";
    private static final String WRAPPED_FOR = "rbd.spirula.io/dek-handle";

    /** With a KMS id from the journal or the PV, an image counts as encrypted whatever its metadata say. */
    public static Optional<Encryption> of(Map<String, String> metadata, Optional<String> knownKmsId) {
        Optional<String> key = value(metadata, WRAPPED_KEY);
        KmsConfig.Type likely = key.isPresent() ? KmsConfig.Type.METADATA : KmsConfig.Type.DEFAULT;
        return knownKmsId
                .or(() ->
                        value(metadata, STATE).map(_ -> value(metadata, KMS_ID).orElse(likely.id())))
                .map(id -> new Encryption(id, key, value(metadata, WRAPPED_FOR), addedBytes(metadata)));
    }

    public static long addedBytes(Map<String, String> metadata) {
        String bytes = value(metadata, HEADER_SIZE).orElse("0");
        if (!bytes.matches("[0-9]{1,10}")) {
            throw Fault.NOT_READY.because("the image's metadata " + HEADER_SIZE + " is not a number of bytes");
        }
        return Long.parseLong(bytes);
    }

    /** The metadata with which a clone can be opened. Making it needs no Secret. */
    public Map<String, String> forClone(String sourceHandle) {
        var metadata = prepared(kmsId, addedBytes);
        wrappedKey.ifPresent(
                key -> metadata.putAll(Map.of(WRAPPED_KEY, key, WRAPPED_FOR, wrappedFor.orElse(sourceHandle))));
        return metadata;
    }

    /** Where the data begins in the image. */
    public long headerBytes() {
        return addedBytes > 0 ? addedBytes : HEADER_BYTES;
    }

    /**
     * Sets the key from which ceph-csi learns that the image has a LUKS header. This driver looks at the device
     * instead.
     */
    public static void markFormatted(ImageMetadata metadata) {
        if (!metadata.get(STATE).equals(Optional.of(FORMATTED))) {
            metadata.set(STATE, FORMATTED);
        }
    }

    /**
     * Returns a function from a new volume's handle, which is not known yet, to its image's metadata. All checks happen
     * now, before anything is created.
     *
     * @param source the encryption of the image whose LUKS header the new one inherits
     * @param sourceHandles the handles that the source is known by
     */
    public static Function<String, Map<String, String>> prepare(
            KmsConfig kms,
            String kmsId,
            Map<String, String> secrets,
            Optional<Encryption> source,
            List<String> sourceHandles) {
        var metadata = prepared(kmsId, source.map(Encryption::addedBytes).orElse(HEADER_BYTES));
        if (kms.typeOf(kmsId) == KmsConfig.Type.DEFAULT) {
            if (source.filter(from -> kms.typeOf(from.kmsId) != KmsConfig.Type.DEFAULT)
                    .isPresent()) {
                throw Fault.INVALID.because("the source has a passphrase of its own, which the KMS 'default' cannot"
                        + " keep; use a class whose encryptionKMSID has the type 'metadata'");
            }
            return _ -> metadata;
        }
        String secret = UserText.clean(secret(secrets));
        // The last candidate is the passphrase exactly as given. The node derives the cleaned one from it again.
        String passphrase = source.map(
                        from -> from.passphrases(kms, secrets, sourceHandles).getLast())
                .orElseGet(KeyWrap::newPassphrase);
        return handle -> {
            var all = new HashMap<>(metadata);
            all.put(WRAPPED_KEY, KeyWrap.wrap(passphrase, secret, handle));
            all.put(WRAPPED_FOR, handle);
            return all;
        };
    }

    /** The passphrases to try on the device, in order. A new LUKS header gets the first. */
    public List<String> passphrases(KmsConfig kms, Map<String, String> secrets, List<String> handles) {
        KmsConfig.Type type = kms.typeOf(kmsId);
        List<String> given = spellings(secret(secrets));
        if (type == KmsConfig.Type.DEFAULT) {
            return given;
        }
        String wrapped = wrappedKey.orElseThrow(
                () -> Fault.NOT_READY.because("the image lacks the metadata " + WRAPPED_KEY + ", which holds its key"));
        for (String handle :
                Stream.concat(wrappedFor.stream(), handles.stream()).distinct().toList()) {
            for (String secret : given) {
                Optional<String> passphrase = KeyWrap.unwrap(wrapped, secret, handle);
                if (passphrase.isPresent()) {
                    return spellings(passphrase.get());
                }
            }
        }
        throw wrongPassphrase();
    }

    public static CsiException wrongPassphrase() {
        return Fault.INVALID.because(PASSPHRASE + " in the call's secret is not the one that the volume was made with");
    }

    private static Map<String, String> prepared(String kmsId, long addedBytes) {
        var metadata = new HashMap<>(Map.of(STATE, PREPARED, KMS_ID, kmsId));
        if (addedBytes > 0) {
            metadata.put(HEADER_SIZE, Long.toString(addedBytes));
        }
        return metadata;
    }

    /** ceph-csi takes a stray newline as a part of the passphrase. */
    private static List<String> spellings(String given) {
        return Stream.of(UserText.clean(given), given).distinct().toList();
    }

    private static String secret(Map<String, String> secrets) {
        return secrets.entrySet().stream()
                .filter(entry -> UserText.clean(entry.getKey()).equals(PASSPHRASE))
                .map(Map.Entry::getValue)
                .filter(value -> !UserText.clean(value).isEmpty())
                .findFirst()
                .orElseThrow(() -> Fault.INVALID.because("the volume is encrypted, and the call's secret has no "
                        + PASSPHRASE + "; a class names that Secret for the roles provisioner and node-stage"));
    }

    /** Old images have ceph-csi's keys with a dot in front, and it leaves some keys empty. */
    private static Optional<String> value(Map<String, String> metadata, String key) {
        return Stream.of(key, "." + key)
                .map(name -> metadata.getOrDefault(name, "").strip())
                .filter(value -> !value.isEmpty())
                .findFirst();
    }
}
