package io.spirula.cli.flags;

import io.spirula.rbd.store.Errno;
import java.util.Optional;
import picocli.CommandLine.Option;

/** Names the image that a command makes, by argument or by flags. */
public final class DestinationFlags {
    @Option(names = "--dest-pool", paramLabel = "POOL", description = "The destination's pool.")
    private Optional<String> pool = Optional.empty();

    @Option(names = "--dest-namespace", paramLabel = "NAMESPACE", description = "The destination's namespace.")
    private Optional<String> namespace = Optional.empty();

    @Option(names = "--dest", paramLabel = "IMAGE", description = "In place of the destination's argument.")
    private Optional<String> name = Optional.empty();

    /** As in {@code rbd}, the pool is rbd by default, wherever the source is. */
    public Spec spec(PoolFlags arguments) {
        return spec(arguments, new Spec(PoolFlags.DEFAULT_POOL, "", "", Optional.empty()))
                .withoutSnapshot();
    }

    /** Takes the pool and the namespace from {@code defaults} if nothing else names them, and the name too if it has one. */
    public Spec spec(PoolFlags arguments, Spec defaults) {
        var base = new Spec(
                pool.orElse(defaults.pool()),
                namespace.orElse(defaults.namespace()),
                defaults.name(),
                Optional.empty());
        return name.or(arguments::optionalNext)
                .map(base::overriddenBy)
                .or(() -> Optional.of(base).filter(_ -> !base.name().isEmpty()))
                .orElseThrow(() -> Errno.INVALID.because("an argument is missing: give the destination"));
    }
}
