package io.spirula.cli.flags;

import java.util.Optional;
import picocli.CommandLine.Option;

/** Names an image, by argument or by flags. */
public class ImageFlags extends PoolFlags {
    @Option(names = "--image", paramLabel = "IMAGE", description = "In place of the argument [POOL/[NAMESPACE/]]IMAGE.")
    private Optional<String> image = Optional.empty();

    public Spec image() {
        return image(Optional.empty()).withoutSnapshot();
    }

    Spec image(Optional<String> snapshot) {
        return spec(image, snapshot, "an image");
    }

    /** For a command that takes a whole pool if it is given no image. */
    Optional<Spec> optionalImage(Optional<String> snapshot) {
        return image.or(this::optionalNext).map(text -> spec(Optional.of(text), snapshot, "an image"));
    }
}
