package io.spirula.rbd.rados;

import io.spirula.rbd.store.Errno;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Path;
import java.util.Base64;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * How to reach a Ceph cluster. With neither a file nor monitors, the configuration is found as {@code rbd} finds it.
 *
 * @param user the name without {@code client.}; {@code admin} if null
 * @param key the user's cephx key; if null, the keyring has it
 * @param keyring if null, the configuration's
 */
public record CephSettings(
        @Nullable Path configFile,
        @Nullable String user,
        @Nullable String key,
        List<String> monitors,
        @Nullable Path keyring) {
    /** A key is u16 type, 8 bytes of creation time, u16 length, and the secret. */
    private static final int KEY_HEADER_BYTES = 12;

    public CephSettings {
        monitors = List.copyOf(monitors);
        // librados would log a key that it cannot decode.
        if (key != null && !isKey(key)) {
            throw Errno.INVALID.because("the Ceph key is not a cephx key; `ceph auth get-key` prints one");
        }
    }

    public CephSettings(@Nullable Path configFile, @Nullable String user, @Nullable String key, List<String> monitors) {
        this(configFile, user, key, monitors, null);
    }

    public static CephSettings ofFile(@Nullable Path configFile) {
        return new CephSettings(configFile, null, null, List.of());
    }

    public static boolean isKey(String key) {
        try {
            var bytes = ByteBuffer.wrap(Base64.getDecoder().decode(key)).order(ByteOrder.LITTLE_ENDIAN);
            return bytes.limit() > KEY_HEADER_BYTES && bytes.getShort(10) == bytes.limit() - KEY_HEADER_BYTES;
        } catch (IllegalArgumentException notBase64) {
            return false;
        }
    }

    /** Leaves the key out. */
    @Override
    public String toString() {
        String place = !monitors.isEmpty()
                ? "Ceph at " + String.join(",", monitors)
                : "ceph:" + (configFile == null ? "" : configFile);
        return user == null ? place : place + " as client." + user;
    }
}
