package io.spirula.cli.flags;

import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.stream.Stream;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** The store, the pool and the namespace, and the command's arguments, which a flag may stand in for. */
public class PoolFlags {
    /** Begins a command's synopsis. */
    public static final String USAGE = "${COMMAND-FULL-NAME} [OPTIONS] ";

    static final String DEFAULT_POOL = "rbd";

    @Mixin
    private StoreOption store = new StoreOption();

    @Mixin
    private CephFlags ceph = new CephFlags();

    @Option(
            names = {"-p", "--pool"},
            paramLabel = "POOL",
            description = "Default: rbd.")
    private String pool = DEFAULT_POOL;

    @Option(
            names = {"--namespace", "-N"},
            paramLabel = "NAMESPACE",
            description = "Default: none.")
    private String namespace = "";

    @Parameters(hidden = true)
    private List<String> words = new ArrayList<>();

    private int taken;

    public Optional<String> optionalNext() {
        return taken < words.size() ? Optional.of(words.get(taken++)) : Optional.empty();
    }

    /** The next argument. {@code what} finishes the sentence "give ...". */
    public String next(String what) {
        return optionalNext().orElseThrow(() -> Errno.INVALID.because("an argument is missing: give " + what));
    }

    public List<String> rest() {
        return Stream.generate(this::optionalNext)
                .takeWhile(Optional::isPresent)
                .flatMap(Optional::stream)
                .toList();
    }

    /** What the flags say, with no name. */
    public Spec defaults() {
        return new Spec(pool, namespace, "", Optional.empty());
    }

    /** Takes {@code [POOL[/NAMESPACE]]}. */
    public Spec place() {
        return optionalNext()
                .map(text ->
                        defaults().overriddenBy(text + "/-").withoutSnapshot().named(""))
                .orElseGet(this::defaults);
    }

    /** Takes a spec, unless a flag has given one. */
    public Spec spec(Optional<String> flag, Optional<String> snapshot, String what) {
        return new Spec(pool, namespace, "", snapshot).overriddenBy(flag.orElseGet(() -> next(what)));
    }

    public StoreAddress address() {
        return ceph.settings(store.address())
                .<StoreAddress>map(settings -> new StoreAddress.Ceph(settings.configFile()))
                .or(store::address)
                .orElseGet(StoreAddress::byDefault);
    }

    public ObjectStore open() {
        return open(Stores::openExisting);
    }

    /** For a command that makes something: a missing or empty directory becomes a store. */
    public ObjectStore openOrCreate() {
        return open(Stores::open);
    }

    /** For a command that lists: the default store counts as empty before its first use. */
    public ObjectStore openToList() {
        return store.address().isEmpty() ? openOrCreate() : open();
    }

    public void on(Spec spec, Consumer<Target> work) {
        try (ObjectStore session = open()) {
            work.accept(Target.find(session, spec));
        }
    }

    public void requireAllTaken() {
        optionalNext().ifPresent(extra -> {
            throw Errno.INVALID.because("there are too many arguments; leave out '" + extra + "'");
        });
    }

    private ObjectStore open(Function<StoreAddress, ObjectStore> opener) {
        requireAllTaken();
        return ceph.settings(store.address())
                .<ObjectStore>map(RadosStore::connect)
                .orElseGet(() -> opener.apply(address()));
    }
}
