package io.spirula.cli.image;

import static io.spirula.cli.flags.PoolFlags.USAGE;

import com.google.gson.JsonArray;
import io.spirula.cli.flags.ImageFlags;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.flags.Target;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.Printer;
import io.spirula.cli.output.TextTable;
import io.spirula.rbd.image.ImageLocks;
import io.spirula.rbd.records.LockState;
import io.spirula.rbd.store.Errno;
import java.util.ArrayList;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(name = "lock", description = "An image's lock.")
public final class LockCommand {
    @Command(
            description = "Lock an image by hand. Clients that use exclusive-lock cannot write until it is removed.",
            customSynopsis = USAGE + "IMAGE ID")
    void add(
            @Mixin ImageFlags flags,
            @Option(names = "--shared", paramLabel = "TAG", description = "Share it with all who give this tag.")
                    Optional<String> tag) {
        Spec spec = flags.image();
        String id = flags.next("an id for the lock");
        flags.on(spec, target -> target.byName(() -> locks(target).add(id, tag)));
    }

    @Command(name = "list", aliases = "ls", description = "Show who holds the lock.", customSynopsis = USAGE + "IMAGE")
    void list(@Mixin ImageFlags flags, @Mixin Printer output) {
        flags.on(flags.image(), target -> {
            var state = locks(target).state();
            var rows = new JsonArray();
            var table = new TextTable("Locker", "ID", "Address");
            for (var holder : state.holders()) {
                String locker = "client." + holder.session().id();
                rows.add(Json.object(
                        "id",
                        holder.cookie(),
                        "locker",
                        locker,
                        "address",
                        holder.session().address()));
                table.add(locker, holder.cookie(), holder.session().address());
            }
            var lines = new ArrayList<String>();
            String kind = state.type() == LockState.EXCLUSIVE ? "exclusive" : "shared";
            if (!rows.isEmpty()) {
                lines.add(
                        rows.size() == 1
                                ? "There is 1 " + kind + " lock on this image."
                                : "There are " + rows.size() + " " + kind + " locks on this image.");
                if (state.type() != LockState.EXCLUSIVE) {
                    lines.add("Lock tag: " + state.tag());
                }
            }
            lines.addAll(table.lines());
            output.print(rows, lines);
        });
    }

    @Command(
            name = "remove",
            aliases = "rm",
            description = "Blocklist a holder, and break its lock.",
            customSynopsis = USAGE + "IMAGE ID LOCKER")
    void remove(@Mixin ImageFlags flags) {
        Spec spec = flags.image();
        String id = flags.next("the lock's id");
        String locker = flags.next("the locker");
        if (!locker.matches("client\\.\\d{1,18}")) {
            throw Errno.INVALID.because("a locker is client.NUMBER, as `spirula lock ls` shows it");
        }
        flags.on(
                spec,
                target -> target.byName(
                        () -> locks(target).remove(id, Long.parseLong(locker.substring("client.".length())))));
    }

    private static ImageLocks locks(Target target) {
        return new ImageLocks(target.store(), target.ref());
    }
}
