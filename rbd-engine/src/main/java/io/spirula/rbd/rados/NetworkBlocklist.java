package io.spirula.rbd.rados;

import com.google.gson.JsonObject;
import java.time.Duration;
import java.util.List;
import java.util.regex.Pattern;

/** The ranges of addresses from which a Ceph's OSDs take no request. Each is {@code ADDRESS/BITS}. */
public record NetworkBlocklist(RadosStore store) {
    /** A line such as {@code cidr:10.0.0.0:0/24 EXPIRY}. An IPv6 address is in brackets. */
    private static final Pattern ENTRY = Pattern.compile("^cidr:\\[?(\\S+?)]?:\\d+/(\\d+) ", Pattern.MULTILINE);

    public void add(String range, Duration expiry) {
        JsonObject command = command("add", range);
        command.addProperty("expire", (double) expiry.toSeconds());
        store.monitorCommand(command.toString());
        store.awaitLatestMap();
    }

    /** Safe to repeat. */
    public void remove(String range) {
        store.monitorCommand(command("rm", range).toString());
    }

    public List<String> all() {
        return ENTRY.matcher(store.monitorCommand("{\"prefix\": \"osd blocklist ls\"}"))
                .results()
                .map(entry -> entry.group(1) + "/" + entry.group(2))
                .toList();
    }

    private static JsonObject command(String operation, String range) {
        var command = new JsonObject();
        command.addProperty("prefix", "osd blocklist");
        command.addProperty("range", "range");
        command.addProperty("blocklistop", operation);
        command.addProperty("addr", range);
        return command;
    }
}
