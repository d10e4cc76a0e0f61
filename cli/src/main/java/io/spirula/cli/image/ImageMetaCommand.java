package io.spirula.cli.image;

import static io.spirula.cli.flags.PoolFlags.USAGE;

import com.google.gson.JsonObject;
import io.spirula.cli.flags.ImageFlags;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.flags.Target;
import io.spirula.cli.output.Printer;
import io.spirula.cli.output.TextTable;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.store.Errno;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;

@Command(name = "image-meta", description = "An image's keys and values.")
public final class ImageMetaCommand {
    @picocli.CommandLine.Spec
    private @Nullable CommandSpec command;

    @Command(
            name = "list",
            aliases = "ls",
            description = "List all keys with their values.",
            customSynopsis = USAGE + "IMAGE")
    void list(@Mixin ImageFlags flags, @Mixin Printer output) {
        flags.on(flags.image(), target -> {
            var all = metadata(target).all();
            var json = new JsonObject();
            var table = new TextTable("Key", "Value");
            all.forEach(json::addProperty);
            all.forEach(table::add);
            var lines = new ArrayList<>(List.of(
                    all.size() == 1
                            ? "There is 1 metadatum on this image:"
                            : "There are " + all.size() + " metadata on this image" + (all.isEmpty() ? "." : ":")));
            if (!all.isEmpty()) {
                lines.add("");
                lines.addAll(table.lines());
            }
            output.print(json, lines);
        });
    }

    @Command(description = "Print a value.", customSynopsis = USAGE + "IMAGE KEY")
    void get(@Mixin ImageFlags flags) {
        Spec spec = flags.image();
        String key = flags.next("a key");
        flags.on(spec, target -> Printer.line(command, value(target, key)));
    }

    @Command(description = "Set a value.", customSynopsis = USAGE + "IMAGE KEY VALUE")
    void set(@Mixin ImageFlags flags) {
        Spec spec = flags.image();
        String key = flags.next("a key");
        String value = flags.next("a value");
        flags.on(spec, target -> target.byName(() -> metadata(target).set(key, value)));
    }

    @Command(name = "remove", aliases = "rm", description = "Remove a key.", customSynopsis = USAGE + "IMAGE KEY")
    void remove(@Mixin ImageFlags flags) {
        Spec spec = flags.image();
        String key = flags.next("a key");
        flags.on(spec, target -> {
            value(target, key);
            target.byName(() -> metadata(target).remove(key));
        });
    }

    private static String value(Target target, String key) {
        return metadata(target)
                .get(key)
                .orElseThrow(() -> Errno.NOT_FOUND.because(
                        target.spec() + " has no key '" + key + "'; `spirula image-meta ls` lists them"));
    }

    private static ImageMetadata metadata(Target target) {
        return new ImageMetadata(target.store(), target.ref());
    }
}
