package io.spirula.cli.mirror;

import io.spirula.cli.flags.StoreOption;
import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.peers.Site;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The flags that name a store and a pool. As in {@code rbd}, the pool may also be the first argument. */
final class MirrorFlags {
    @Mixin
    private StoreOption store = new StoreOption();

    @Option(
            names = {"-p", "--pool"},
            paramLabel = "POOL",
            description = "Default: rbd.")
    private Optional<String> flag = Optional.empty();

    StoreAddress address() {
        return store.address().orElseGet(StoreAddress::byDefault);
    }

    ObjectStore open() {
        return store.openExisting();
    }

    String pool(@Nullable String argument) {
        if (argument != null && flag.filter(named -> !named.equals(argument)).isPresent()) {
            throw Errno.INVALID.because("two pools are named: '" + flag.get() + "' and '" + argument + "'");
        }
        return argument != null ? argument : flag.orElse("rbd");
    }

    /** The pool of the arguments {@code [POOL] LAST}. */
    String poolBefore(List<String> arguments) {
        return pool(arguments.size() > 1 ? arguments.getFirst() : null);
    }

    void onSite(String pool, Consumer<Site> work) {
        try (ObjectStore session = open()) {
            work.accept(new Site(session, pool));
        }
    }

    /** Takes {@code [POOL/]IMAGE}. */
    void onImage(String spec, Consumer<NamedImage> work) {
        String[] parts = spec.split("/", -1);
        if (parts.length > 2 || spec.contains("@")) {
            throw Errno.INVALID.because("'" + spec + "' must be [POOL/]IMAGE; namespaces are not mirrored");
        }
        String name = parts[parts.length - 1];
        try (ObjectStore session = open()) {
            Pool pool = session.pool(pool(parts.length == 2 ? parts[0] : null));
            ImageRef image = new Images(session, pool.defaultNamespace())
                    .find(name)
                    .orElseThrow(
                            () -> Errno.NOT_FOUND.because("pool '" + pool.name() + "' has no image '" + name + "'"));
            work.accept(new NamedImage(session, name, image));
        }
    }

    /** The pool's mirrored images, by name. */
    void onImages(String poolName, Consumer<List<NamedImage>> work) {
        try (ObjectStore session = open()) {
            var site = new Site(session, poolName);
            site.requireEnabled();
            var names = new HashMap<String, String>();
            new Images(session, session.pool(poolName).defaultNamespace())
                    .list()
                    .forEach((name, id) -> names.put(id, name));
            work.accept(site.mirroring().images().stream()
                    .flatMap(
                            image -> Optional.ofNullable(names.get(image.id()))
                                    .map(name -> new NamedImage(session, name, image))
                                    .stream())
                    .sorted(Comparator.comparing(NamedImage::name))
                    .toList());
        }
    }
}
