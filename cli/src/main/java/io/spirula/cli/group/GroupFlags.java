package io.spirula.cli.group;

import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.flags.Spec;
import io.spirula.rbd.image.Group;
import io.spirula.rbd.image.Groups;
import java.util.Optional;
import java.util.function.Consumer;
import picocli.CommandLine.Option;

/** Names a group, by argument or by flags. */
final class GroupFlags extends PoolFlags {
    @Option(names = "--group", paramLabel = "GROUP", description = "In place of the argument [POOL/[NAMESPACE/]]GROUP.")
    private Optional<String> group = Optional.empty();

    Spec group() {
        return spec(group, Optional.empty(), "a group").withoutSnapshot();
    }

    Spec group(Optional<String> pool, Optional<String> namespace) {
        return under(pool, namespace)
                .overriddenBy(group.orElseGet(() -> next("a group")))
                .withoutSnapshot();
    }

    Spec snapshot(Optional<String> flag) {
        return spec(group, flag, "a group").withSnapshot();
    }

    /** The defaults, with what other flags say in their place. */
    Spec under(Optional<String> pool, Optional<String> namespace) {
        return new Spec(
                pool.orElse(defaults().pool()), namespace.orElse(defaults().namespace()), "", Optional.empty());
    }

    void onGroup(Spec spec, Consumer<Group> work) {
        try (var store = open()) {
            work.accept(new Groups(store, spec.in(store)).get(spec.name()));
        }
    }
}
