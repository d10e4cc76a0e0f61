package io.spirula.csi.crypt;

import com.google.gson.JsonObject;
import com.google.gson.JsonParseException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.UserJson;
import io.spirula.csi.request.UserText;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.Locale;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * ceph-csi's file of key managers by id. It is read at each use, and the name of a type is an id that needs no entry.
 */
public record KmsConfig(Path file) {
    private static final Path CEPH_CSI_FILE = Path.of("/etc/ceph-csi-encryption-kms-config/config.json");
    private static final int MAX_BYTES = 1 << 20;

    /** The types that this driver has. */
    public enum Type {
        /** The Secret's passphrase opens the volume. */
        DEFAULT,
        /** The Secret's passphrase unwraps the volume's own, which is in the image's metadata. */
        METADATA;

        public String id() {
            return name().toLowerCase(Locale.ROOT);
        }

        static Optional<Type> named(String name) {
            return Stream.of(values()).filter(type -> type.id().equals(name)).findFirst();
        }
    }

    private record Json(
            @Nullable String encryptionKMSType,
            @Nullable String kms_provider,
            @Nullable String secretName) {}

    public Type typeOf(String id) {
        if (id.equals(Type.DEFAULT.id())) {
            return Type.DEFAULT;
        }
        Path source = Files.exists(file) || !Files.exists(CEPH_CSI_FILE) ? file : CEPH_CSI_FILE;
        return entry(source, id)
                .map(entry -> typeOf(id, entry))
                .or(() -> Type.named(id))
                .orElseThrow(() -> Fault.INVALID.because("encryptionKMSID " + Fields.quote(id)
                        + " is neither 'default' nor 'metadata', and has no entry in " + source));
    }

    private static Type typeOf(String id, Json entry) {
        String name = UserText.clean(Objects.requireNonNullElse(
                entry.encryptionKMSType(), Objects.requireNonNullElse(entry.kms_provider(), "")));
        Type type = Type.named(name)
                .orElseThrow(() -> Fault.INVALID.because("the KMS " + Fields.quote(id) + " has the encryptionKMSType "
                        + Fields.quote(name) + ", which is not supported; the types are 'default' and 'metadata'"));
        if (type == Type.METADATA && entry.secretName() != null) {
            throw Fault.INVALID.because(
                    "the KMS " + Fields.quote(id) + " has a secretName, which is not supported:"
                            + " the driver reads no Secret by itself, so put the passphrase in the Secret that the class names");
        }
        return type;
    }

    private static Optional<Json> entry(Path source, String id) {
        try (var stream = Files.newInputStream(source)) {
            return UserJson.parse(UserText.read(stream, MAX_BYTES), JsonObject.class)
                    .map(entries -> entries.get(id))
                    .flatMap(entry -> UserJson.parse(entry.toString(), Json.class));
        } catch (NoSuchFileException _) {
            return Optional.empty();
        } catch (IOException | JsonParseException e) {
            throw Fault.NOT_READY.because(
                    source + " cannot be read as a JSON object of KMS entries: " + UserText.reason(e));
        }
    }
}
