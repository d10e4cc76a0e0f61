package io.spirula.cli.flags;

import io.spirula.rbd.image.Namespaces;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import java.util.Optional;
import java.util.stream.Stream;

/** {@code [POOL/[NAMESPACE/]]NAME[@SNAPSHOT]}, for an image or a group. */
public record Spec(String pool, String namespace, String name, Optional<String> snapshot) {
    /** What the text leaves out comes from this spec. */
    public Spec overriddenBy(String text) {
        String[] halves = text.split("@", -1);
        String[] parts = halves[0].split("/", -1);
        if (halves.length > 2
                || parts.length > 3
                || Stream.of(halves, parts).flatMap(Stream::of).anyMatch(String::isEmpty)
                || (halves.length == 2 && halves[1].contains("/"))) {
            throw Errno.INVALID.because("'" + text + "' must be [POOL/[NAMESPACE/]]NAME[@SNAPSHOT]");
        }
        return new Spec(
                parts.length > 1 ? parts[0] : pool,
                parts.length > 2 ? parts[1] : namespace,
                parts[parts.length - 1],
                halves.length > 1 ? Optional.of(halves[1]) : snapshot);
    }

    public Spec named(String other) {
        return new Spec(pool, namespace, other, Optional.empty());
    }

    public Spec withoutSnapshot() {
        if (snapshot.isPresent()) {
            throw Errno.INVALID.because("this command takes no snapshot; leave out '@" + snapshot.get() + "'");
        }
        return this;
    }

    public Spec withSnapshot() {
        var _ = snapshotName();
        return this;
    }

    public String snapshotName() {
        return snapshot.orElseThrow(() -> Errno.INVALID.because("name a snapshot, as in " + this + "@SNAPSHOT"));
    }

    /** The pool and the namespace, which must both exist. */
    public Namespace in(ObjectStore store) {
        Pool found = store.pool(pool);
        if (!namespace.isEmpty() && !new Namespaces(store, found.id()).has(namespace)) {
            throw Errno.NOT_FOUND.because(
                    "pool '" + pool + "' has no namespace '" + namespace + "'; `spirula namespace create` makes one");
        }
        return found.namespace(namespace);
    }

    /** {@code POOL[/NAMESPACE]}. */
    public String place() {
        return namespace.isEmpty() ? pool : pool + "/" + namespace;
    }

    @Override
    public String toString() {
        return place() + "/" + name + snapshot.map(text -> "@" + text).orElse("");
    }
}
