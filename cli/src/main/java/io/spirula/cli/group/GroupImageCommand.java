package io.spirula.cli.group;

import static io.spirula.cli.flags.PoolFlags.USAGE;

import com.google.gson.JsonArray;
import io.spirula.cli.flags.DisplayName;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.flags.Target;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.Printer;
import io.spirula.rbd.image.Group;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Errno;
import java.util.ArrayList;
import java.util.Optional;
import java.util.function.BiConsumer;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(name = "image", description = "A group's images.")
final class GroupImageCommand {
    @Command(description = "Add an image to a group.", customSynopsis = USAGE + "GROUP IMAGE")
    void add(@Mixin Membership membership) {
        membership.on(Optional.empty(), (group, image) -> group.add(image));
    }

    @Command(
            name = "remove",
            aliases = "rm",
            description = "Take an image out of a group.",
            customSynopsis = USAGE + "GROUP IMAGE")
    void remove(
            @Mixin Membership membership,
            @Option(names = "--image-id", paramLabel = "ID", description = "In place of IMAGE.") Optional<String> id) {
        membership.on(id, (group, image) -> {
            if (!group.members().containsKey(image)
                    && Group.of(group.store(), image)
                            .filter(other -> !other.equals(group))
                            .isPresent()) {
                throw Errno.INVALID.because(image + " is in another group; `spirula info` names it");
            }
            group.remove(image);
        });
    }

    @Command(name = "list", aliases = "ls", description = "List a group's images.", customSynopsis = USAGE + "GROUP")
    void list(@Mixin GroupFlags flags, @Mixin Printer output) {
        flags.onGroup(flags.group(), group -> {
            var rows = new JsonArray();
            var lines = new ArrayList<String>();
            group.members().forEach((image, attached) -> {
                Spec spec = DisplayName.of(group.store(), image).spec();
                rows.add(Json.object(
                        "image",
                        spec.name(),
                        "pool",
                        spec.pool(),
                        "namespace",
                        spec.namespace(),
                        "state",
                        attached ? 0 : 1));
                lines.add(spec + " " + (attached ? "" : "incomplete"));
            });
            output.print(rows, lines);
        });
    }

    /** Names a group and an image, which may be in different pools. */
    static final class Membership {
        @Mixin
        private GroupFlags flags = new GroupFlags();

        @Option(names = "--group-pool", paramLabel = "POOL", description = "Default: --pool.")
        private Optional<String> groupPool = Optional.empty();

        @Option(names = "--group-namespace", paramLabel = "NAMESPACE", description = "Default: --namespace.")
        private Optional<String> groupNamespace = Optional.empty();

        @Option(names = "--image-pool", paramLabel = "POOL", description = "Default: --pool.")
        private Optional<String> imagePool = Optional.empty();

        @Option(names = "--image-namespace", paramLabel = "NAMESPACE", description = "Default: --namespace.")
        private Optional<String> imageNamespace = Optional.empty();

        @Option(names = "--image", paramLabel = "IMAGE", description = "In place of the argument.")
        private Optional<String> image = Optional.empty();

        private void on(Optional<String> id, BiConsumer<Group, ImageRef> work) {
            Spec groupSpec = flags.group(groupPool, groupNamespace);
            Spec spec = flags.under(imagePool, imageNamespace)
                    .overriddenBy(id.or(() -> image).orElseGet(() -> flags.next("an image")))
                    .withoutSnapshot();
            flags.onGroup(groupSpec, group -> {
                var store = group.store();
                var target = id.isPresent()
                        ? Target.of(store, spec, new ImageRef(spec.in(store), spec.name()))
                        : Target.find(store, spec);
                target.byName(() -> work.accept(group, target.ref()));
            });
        }
    }
}
