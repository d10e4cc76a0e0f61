package io.spirula.csi.cluster;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.request.UserText;
import io.spirula.rbd.rados.CephSettings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** A Ceph user and its key. No message names either value. */
public record Credentials(String user, String key) {
    private static final String USER = "userID";
    private static final String KEY = "userKey";

    /** Reads a Secret. Those that ceph-csi took over from Kubernetes' own plugin use other names. */
    public static Credentials parse(Map<String, String> given, String source) {
        Map<String, String> secret = UserText.clean(given);
        boolean migrated = !secret.containsKey(KEY) && secret.containsKey("key");
        String userField = migrated ? "adminId" : USER;
        String keyField = migrated ? "key" : KEY;
        String user = migrated && !secret.containsKey(userField) ? "admin" : field(secret, userField, source);
        String key = field(secret, keyField, source);
        if (user.startsWith("client.")) {
            throw invalid(userField, source, "must not start with 'client.'; give only what follows it");
        }
        if (!user.matches("[\\w.@-]{1,128}") || CephSettings.isKey(user)) {
            throw invalid(
                    userField,
                    source,
                    "is not a Ceph user's name; is it base64-encoded twice, or swapped with the key?");
        }
        if (!CephSettings.isKey(key)) {
            throw invalid(
                    keyField,
                    source,
                    isEncodedTwice(key)
                            ? "is base64-encoded twice; under stringData, give the key as `ceph auth get-key` prints it"
                            : "is not a cephx key; `ceph auth get-key` prints one");
        }
        return new Credentials(user, key);
    }

    /** Reads the files {@code CLUSTER.userID} and {@code CLUSTER.userKey}. Empty if there is neither. */
    public static Optional<Credentials> read(Path directory, String clusterId) {
        var secret = new HashMap<String, String>();
        for (String field : List.of(USER, KEY)) {
            Path file = directory.resolve(clusterId + "." + field);
            try (var stream = Files.newInputStream(file)) {
                secret.put(field, UserText.read(stream, 4096));
            } catch (NoSuchFileException _) {
                // parse() names a field that is missing
            } catch (IOException e) {
                throw Fault.NOT_READY.because("cannot read " + file + ": " + e.getMessage(), e);
            }
        }
        return secret.isEmpty() ? Optional.empty() : Optional.of(parse(secret, directory.resolve(clusterId) + ".*"));
    }

    public static CsiException missing(Path directory, String clusterId) {
        return Fault.NOT_READY.because(
                ("the call has no secret with userID and userKey for cluster '%1$s'; add the keys"
                                + " %1$s.userID and %1$s.userKey to the driver's Secret, mounted at %2$s, which serves existing volumes too")
                        .formatted(clusterId, directory));
    }

    private static String field(Map<String, String> secret, String name, String source) {
        String value = secret.get(name);
        if (value == null || value.isEmpty()) {
            throw invalid(name, source, value == null ? "is missing" : "is empty");
        }
        return value;
    }

    private static boolean isEncodedTwice(String key) {
        try {
            return CephSettings.isKey(new String(Base64.getDecoder().decode(key), UTF_8).strip());
        } catch (IllegalArgumentException _) {
            return false;
        }
    }

    private static CsiException invalid(String field, String source, String problem) {
        return Fault.INVALID.because(field + " in " + source + " " + problem);
    }

    @Override
    public String toString() {
        return "Credentials[hidden]";
    }
}
