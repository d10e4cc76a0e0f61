package io.spirula.csi.fence;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.csi.call.CallContext;
import io.spirula.rbd.format.LockCalls;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.LockState;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.function.Predicate;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The holders of an image, as its metadata records them. Each change is atomic, and durable on return. */
public record Holders(ObjectStore store, ImageRef image) {
    private static final Logger LOG = LoggerFactory.getLogger(Holders.class);

    /** A lost node may come back at any time, with its caches. */
    private static final Duration FOR_A_LOST_NODE = Duration.ofDays(365);

    /** A closed session is blocklisted only against the writes that it had already sent. */
    private static final Duration FOR_A_CLOSED_SESSION = Duration.ofHours(1);

    public List<Holder> all() {
        String prefix = key("");
        return new ImageMetadata(store, image)
                .all().entrySet().stream()
                        .filter(entry -> entry.getKey().startsWith(prefix))
                        .map(entry -> Holder.decode(entry.getKey().substring(prefix.length()), entry.getValue()))
                        .toList();
    }

    public Optional<Holder> on(String node) {
        return all().stream().filter(holder -> holder.node().equals(node)).findFirst();
    }

    /**
     * Fails with BUSY if a node has the image staged or published. The exclusive lock is no test of that: krbd hands it
     * over, and a node service that restarts releases it.
     */
    public void requireNone(Set<String> published) {
        var nodes = new TreeSet<>(published);
        all().forEach(holder -> nodes.add(holder.node()));
        if (!nodes.isEmpty()) {
            throw Errno.BUSY.because(image + " is attached to node " + String.join(" and ", nodes)
                    + "; stop the pods that use it, or if the node is gone, run `spirula volumes detach`");
        }
    }

    /** Completes with false if the image's metadata no longer has this holder. */
    public CompletableFuture<Boolean> confirm(Holder holder) {
        String key = Keys.metadata(key(holder.node()));
        return store.read(ObjectNames.header(image), new Query.OmapValues(List.of(key)))
                .thenApply(
                        values -> Arrays.equals(values.get(key), holder.encode().getBytes(UTF_8)));
    }

    /** False if its node has a record already. */
    public boolean add(Holder holder) {
        return change(holder.node(), "", set(holder));
    }

    /** False if the record has changed or gone. */
    public boolean replace(Holder holder, Holder next) {
        return change(holder.node(), holder.encode(), set(next));
    }

    /** For a holder that does no more I/O. False if the record has changed or gone. */
    public boolean remove(Holder holder) {
        return change(holder.node(), holder.encode(), RbdCalls.removeMetadata(key(holder.node())));
    }

    /**
     * Blocklists a node's own earlier session, so that the node need not wait for the store to notice that it is dead.
     */
    public void retire(Holder holder) {
        cutOff(holder, FOR_A_CLOSED_SESSION);
    }

    /** Once this returns, the store rejects every write of these holders, and they cannot resume. */
    public void evict(Predicate<Holder> unwanted) {
        // A holder that is alive may move to a new session meanwhile.
        for (var left = all().stream().filter(unwanted).findFirst();
                left.isPresent();
                left = all().stream().filter(unwanted).findFirst()) {
            CallContext.step("fencing " + left.get());
            LOG.warn("fencing {}, which still has {} attached", left.get(), image);
            cutOff(left.get(), FOR_A_LOST_NODE);
            remove(left.get());
        }
    }

    public void evictAll() {
        evict(_ -> true);
    }

    private void cutOff(Holder holder, Duration expiry) {
        if (holder.address().isEmpty()) {
            return;
        }
        store.blocklist(holder.address(), expiry);
        ObjectId header = ObjectNames.header(image);
        LockState.decode(Futures.await(store.read(header, LockCalls.info()))).holders().stream()
                .filter(owner -> owner.session().address().equals(holder.address()))
                .forEach(owner -> Futures.awaitUnless(
                        Errno.NOT_FOUND, store.write(header, new Change.AssertExists(), LockCalls.breakLock(owner))));
    }

    private boolean change(String node, String expected, Change change) {
        var guard = new Change.AssertOmap(Keys.metadata(key(node)), expected.getBytes(UTF_8));
        boolean changed = Futures.awaitUnless(
                Errno.GUARD_FAILED, store.write(ObjectNames.header(image), new Change.AssertExists(), guard, change));
        Futures.await(store.flush());
        return changed;
    }

    private Change set(Holder holder) {
        return RbdCalls.setMetadata(Map.of(key(holder.node()), holder.encode()));
    }

    /** Mirroring leaves out keys that start with {@code .rbd}. Any other copy has another id, and so no holders. */
    private String key(String node) {
        return ".rbd.spirula.io/holder." + image.id() + "." + node;
    }
}
