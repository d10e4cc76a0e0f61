package io.spirula.rbd.rados;

import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * What the kernel's Ceph client needs to join a cluster as a session has.
 *
 * @param mode the kernel's {@code ms_mode} for the session's own choice of protocol
 * @param monitors as {@code IP:PORT}, for the second protocol
 * @param legacyMonitors the same for the first
 */
public record KernelAccess(String user, String key, String mode, List<String> monitors, List<String> legacyMonitors) {
    /** Empty if the session has no cephx key that can be found again. */
    public static Optional<KernelAccess> of(RadosStore store) {
        String user = store.user();
        return Optional.of(store.option("key"))
                .filter(CephSettings::isKey)
                .or(() -> read(store.option("keyfile")).map(String::strip))
                .or(() -> Stream.of(store.option("keyring").split("[,;\\s]+", -1))
                        .flatMap(file -> read(file).stream())
                        .findFirst()
                        .flatMap(keyring -> keyIn(keyring, user)))
                .filter(CephSettings::isKey)
                .map(key -> withMonitors(store, user, key));
    }

    private static KernelAccess withMonitors(RadosStore store, String user, String key) {
        JsonObject map = JsonParser.parseString(store.monitorCommand("""
                        {"prefix": "mon dump", "format": "json"}""")).getAsJsonObject();
        List<String> monitors = addresses(map, "v2");
        String mode = switch (store.option("ms_client_mode").strip().replaceAll("[,;\\s]+", " ")) {
            case "secure" -> "secure";
            case "crc" -> "crc";
            case "secure crc" -> "prefer-secure";
            default -> "prefer-crc";
        };
        return new KernelAccess(user, key, monitors.isEmpty() ? "legacy" : mode, monitors, addresses(map, "v1"));
    }

    private static List<String> addresses(JsonObject monitorMap, String protocol) {
        return monitorMap.getAsJsonArray("mons").asList().stream()
                .map(monitor -> monitor.getAsJsonObject().getAsJsonObject("public_addrs"))
                .flatMap(all -> all.getAsJsonArray("addrvec").asList().stream())
                .map(JsonElement::getAsJsonObject)
                .filter(address -> address.get("type").getAsString().equals(protocol))
                .map(address -> address.get("addr").getAsString())
                .toList();
    }

    private static Optional<String> keyIn(String keyring, String user) {
        return Pattern.compile(
                        "\\[client\\." + Pattern.quote(user) + "][^\\[]*?^\\s*key\\s*=\\s*(\\S+)", Pattern.MULTILINE)
                .matcher(keyring)
                .results()
                .map(found -> found.group(1))
                .findFirst();
    }

    private static Optional<String> read(String file) {
        try {
            return Optional.of(Files.readString(Path.of(file)));
        } catch (IOException _) {
            return Optional.empty(); // Ceph, too, takes the first of its candidates that it can read
        }
    }

    @Override
    public String toString() {
        return "KernelAccess[client." + user + "]";
    }
}
