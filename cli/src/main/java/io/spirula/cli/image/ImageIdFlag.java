package io.spirula.cli.image;

import io.spirula.cli.flags.ImageFlags;
import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.flags.Target;
import io.spirula.rbd.records.ImageRef;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Supplier;
import picocli.CommandLine.Option;

/** Names an image by its id, which reaches one in the trash too. */
final class ImageIdFlag {
    @Option(names = "--image-id", paramLabel = "ID", description = "In place of the image's name.")
    private Optional<String> id = Optional.empty();

    /** Takes the spec from {@code byName} unless the flag is given, and then from {@code byId}. */
    void on(PoolFlags flags, Supplier<Spec> byName, Supplier<Spec> byId, Consumer<Target> work) {
        Spec spec = id.isPresent() ? byId.get() : byName.get();
        try (var store = flags.open()) {
            work.accept(
                    id.isPresent()
                            ? Target.of(store, spec, new ImageRef(spec.in(store), id.get()))
                            : Target.findListed(store, spec));
        }
    }

    void on(ImageFlags flags, Consumer<Target> work) {
        on(flags, flags::image, flags::defaults, work);
    }

    /** Takes {@code [POOL/[NAMESPACE/]]ID}, unless the flag is given. */
    Spec spec(PoolFlags flags) {
        return flags.spec(id, Optional.empty(), "an image's id").withoutSnapshot();
    }
}
