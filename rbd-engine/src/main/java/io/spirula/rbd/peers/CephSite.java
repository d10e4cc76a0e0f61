package io.spirula.rbd.peers;

import com.google.gson.Gson;
import com.google.gson.JsonElement;
import com.google.gson.JsonParser;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;

/** Keeps settings in the monitors' config-key store, which {@code profile rbd} cannot read. */
record CephSite(RadosStore store) implements Settings {
    private static final String PEER_USER = "rbd/mirror/peer_client_id";

    @Override
    public Optional<String> get(String key) {
        try {
            return Optional.of(command(Map.of("prefix", "config-key get", "key", key)));
        } catch (StoreException e) {
            if (e.errno() == Errno.NOT_FOUND) {
                return Optional.empty();
            }
            throw e.about("reading the config-key " + key);
        }
    }

    @Override
    public void set(String key, String value) {
        try {
            command(Map.of("prefix", "config-key set", "key", key, "val", value));
        } catch (StoreException e) {
            // Without the monitors' remark, which could quote the command.
            throw Errno.failure(e.errno().number(), store.description() + ": setting the config-key " + key);
        }
    }

    @Override
    public void remove(String key) {
        command(Map.of("prefix", "config-key rm", "key", key));
    }

    /** The user that all peers of this cluster share, made if need be. */
    Route.CephUser peerUser() {
        String user = get(PEER_USER).orElse("rbd-mirror-peer");
        String created = command(Map.of(
                "prefix",
                "auth get-or-create-key",
                "entity",
                "client." + user,
                "caps",
                List.of("mon", "profile rbd-mirror-peer", "osd", "profile rbd")));
        set(PEER_USER, user);
        return new Route.CephUser(monitors(), user, created.strip());
    }

    private String monitors() {
        var map = JsonParser.parseString(command(Map.of("prefix", "mon dump", "format", "json")));
        return map.getAsJsonObject().getAsJsonArray("mons").asList().stream()
                .map(monitor -> monitor.getAsJsonObject()
                        .getAsJsonObject("public_addrs")
                        .getAsJsonArray("addrvec"))
                .map(addresses -> addresses.asList().stream()
                        .map(JsonElement::getAsJsonObject)
                        .map(each -> each.get("type").getAsString() + ":"
                                + each.get("addr").getAsString())
                        .collect(Collectors.joining(",", "[", "]")))
                .collect(Collectors.joining(","));
    }

    private String command(Map<String, Object> members) {
        return store.monitorCommand(new Gson().toJson(members));
    }
}
