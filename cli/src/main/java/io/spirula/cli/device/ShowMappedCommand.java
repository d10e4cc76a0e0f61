package io.spirula.cli.device;

import com.google.gson.JsonArray;
import com.google.gson.JsonObject;
import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.Printer;
import io.spirula.cli.output.TextTable;
import io.spirula.csi.request.Mounter;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(name = "showmapped", description = "List the mapped images.")
public class ShowMappedCommand implements Runnable {
    @Mixin
    private DeviceType type = new DeviceType();

    @Mixin
    private Printer output = new Printer();

    /** Devices belong to the machine, but a script may give every verb the same flags. */
    @Mixin
    private PoolFlags flags = new PoolFlags();

    /** For {@code -t nbd}, rbd leaves the listing to rbd-nbd, which has other keys and gives its process id. */
    @Override
    public void run() {
        flags.requireAllTaken();
        boolean asRbdNbd = type.is(Mounter.NBD);
        var report = new JsonArray();
        var table = new TextTable("id", "pool", "namespace", "image", "snap", "device");
        for (Mapping mapping : Mapping.all().stream().filter(type::admits).toList()) {
            Spec spec = mapping.spec();
            Object id = asRbdNbd
                    ? (Object) mapping.server().orElseThrow().pid()
                    : Integer.toString(mapping.device().index());
            String device = mapping.device().path().toString();
            JsonObject entry = Json.object("id", id, "pool", spec.pool(), "namespace", spec.namespace());
            entry.addProperty(asRbdNbd ? "image" : "name", spec.name());
            report.add(Json.with(entry, "snap", spec.snapshot().orElse(asRbdNbd ? "" : "-"), "device", device));
            table.add(
                    id,
                    spec.pool(),
                    spec.namespace(),
                    spec.name(),
                    spec.snapshot().orElse("-"),
                    device);
        }
        output.print(report, table.lines());
    }
}
