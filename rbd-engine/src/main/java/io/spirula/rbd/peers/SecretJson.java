package io.spirula.rbd.peers;

import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParseException;
import com.google.gson.JsonParser;
import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.store.Errno;
import java.nio.file.Path;
import java.util.Optional;
import java.util.function.Supplier;

/** A JSON object of strings whose text no failure may quote. */
final class SecretJson {
    private final String subject;
    private final JsonObject members;

    SecretJson(String subject, String text) {
        this.subject = subject;
        try {
            members = JsonParser.parseString(text).getAsJsonObject();
        } catch (JsonParseException | IllegalStateException _) {
            throw Errno.INVALID.because(subject + " does not hold a JSON object");
        }
    }

    Optional<String> find(String name) {
        return Optional.ofNullable(members.get(name))
                .filter(JsonElement::isJsonPrimitive)
                .map(JsonElement::getAsString)
                .filter(value -> !value.isEmpty());
    }

    String get(String name) {
        return find(name).orElseThrow(() -> Errno.INVALID.because(subject + " has no " + name));
    }

    Route route(Supplier<String> cephUser) {
        return find("store")
                .<Route>map(store -> new Route.Address(
                        StoreAddress.parse(store), find("tls_dir").map(Path::of)))
                .orElseGet(() -> new Route.CephUser(get("mon_host"), cephUser.get(), get("key")));
    }
}
