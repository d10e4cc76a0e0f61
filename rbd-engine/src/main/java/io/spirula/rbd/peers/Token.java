package io.spirula.rbd.peers;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.JsonObject;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.nio.file.Path;
import java.util.Base64;
import java.util.Optional;

/**
 * A bootstrap token: base64 of a JSON object. Ceph's has {@code fsid}, {@code client_id}, {@code key} and {@code
 * mon_host}. An embedded site's has {@code fsid} and {@code store}, and so no secret.
 */
public record Token(String storeId, Route route) {
    public static final int MAX_LENGTH = 16 << 10;

    public static Token parse(String text) {
        if (text.length() > MAX_LENGTH) {
            throw Errno.INVALID.because("the token is longer than " + MAX_LENGTH + " characters");
        }
        byte[] bytes;
        try {
            bytes = Base64.getDecoder().decode(text.replaceAll("\\s", ""));
        } catch (IllegalArgumentException _) {
            throw Errno.INVALID.because("the token is not base64");
        }
        var json = new SecretJson("the token", new String(bytes, UTF_8));
        return new Token(json.get("fsid"), json.route(() -> json.get("client_id")));
    }

    /** The token's text, which is as secret as the key in it. */
    public String reveal() {
        JsonObject json = route.toJson();
        json.addProperty("fsid", storeId);
        if (route instanceof Route.CephUser ceph) {
            json.addProperty("client_id", ceph.user());
        }
        return Base64.getEncoder().encodeToString(json.toString().getBytes(UTF_8));
    }

    public Token withTls(Optional<Path> directory) {
        if (directory.isEmpty()) {
            return this;
        }
        if (route instanceof Route.Address plain) {
            return new Token(storeId, new Route.Address(plain.address(), directory));
        }
        throw Errno.INVALID.because("a Ceph token takes no TLS files");
    }

    /** Opens a session, unless another store has taken the address. */
    public ObjectStore connect() {
        ObjectStore store = route.connect();
        if (!store.id().equals(storeId)) {
            try (store) {
                throw Errno.INVALID.because(store.description() + " is store " + store.id() + ", not " + storeId);
            }
        }
        return store;
    }
}
