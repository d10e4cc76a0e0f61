package io.spirula.csi.request;

import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/** The parameters that ask for encryption. */
public final class EncryptionParameters {
    private static final String ENCRYPTED = "encrypted";
    private static final String TYPE = "encryptionType";
    private static final String KMS_ID = "encryptionKMSID";

    static final Set<String> KEYS = Set.of(ENCRYPTED, TYPE, KMS_ID);

    private EncryptionParameters() {}

    /** Reads a class, or a volume's context. Empty if it asks for no encryption. */
    public static Optional<String> kmsId(Map<String, String> values) {
        var own = UserText.clean(values);
        own.keySet().retainAll(KEYS);
        var parameters = new Parameters(own, KEYS, Map.of());
        if (!parameters.flag(ENCRYPTED)) {
            return Optional.empty();
        }
        parameters.allowOnly(TYPE, "block", "fscrypt is not supported");
        return Optional.of(own.getOrDefault(KMS_ID, ""))
                .filter(id -> !id.isEmpty())
                .or(() -> Optional.of("default"));
    }

    /** Refuses a class that names a KMS but does not set {@code encrypted}, since its volumes would be plain text. */
    static Optional<String> ofClass(Map<String, String> values) {
        var given = UserText.clean(values);
        for (String key : List.of(TYPE, KMS_ID)) {
            if (given.containsKey(key) && !given.containsKey(ENCRYPTED)) {
                throw Parameters.invalid(key, "has no effect without encrypted: \"true\"");
            }
        }
        return kmsId(values);
    }
}
