package io.spirula.rbd.journal;

import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.JournalClient;
import io.spirula.rbd.records.JournalCursor;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** The header of an image's journal: its clients, tags and trimming. All methods block. */
public record Journal(ObjectStore store, ImageRef image) {
    private static final Duration NOTICE_TIMEOUT = Duration.ofSeconds(1);
    private static final long NEW_CLASS = -1;

    public ObjectId object() {
        return image.namespace().object("journal." + image.id());
    }

    public Optional<JournalHeader> find() {
        var omap = Omaps.list(store, object(), "");
        return omap.isEmpty() ? Optional.empty() : Optional.of(JournalHeader.decode(image, omap));
    }

    public JournalHeader read() {
        return find().orElseThrow(() -> Errno.NOT_FOUND.because(image + " has no journal"));
    }

    /** Creates the journal, or finishes one that was begun. */
    public void create(JournalOptions options, String owner) {
        var settings =
                new Encoder().u8(options.order()).u8(options.splayWidth()).u64(options.poolId());
        Futures.awaitUnless(Errno.EXISTS, store.write(object(), call("create", settings)));
        if (read().nextTag() == 0) {
            Futures.await(change(
                    "tag_create",
                    new Encoder().u64(0).u64(NEW_CLASS).blob(Epoch.first(owner).toBytes())));
        }
        Futures.awaitUnless(
                Errno.EXISTS,
                change(
                        "client_register",
                        new Encoder().string(JournalHeader.OWN_CLIENT).blob(ownData(0, false))));
    }

    public void remove() {
        find().ifPresent(header -> {
            removeSets(header, header.activeSet() + 1);
            Futures.awaitUnless(Errno.NOT_FOUND, store.write(object(), new Change.Remove()));
        });
    }

    /** Returns the new tag's id. The caller holds the image's lock. */
    public long begin(Epoch epoch) {
        var header = read();
        Futures.await(change(
                "tag_create",
                new Encoder().u64(header.nextTag()).u64(header.tagClass()).blob(epoch.toBytes())));
        announceLater();
        return header.nextTag();
    }

    public void requestResync() {
        setData(JournalHeader.OWN_CLIENT, ownData(read().tagClass(), true));
    }

    public void withdrawResync() {
        setData(JournalHeader.OWN_CLIENT, ownData(read().tagClass(), false));
    }

    /** Makes the journal keep entries for a peer from now on, unless it knows that peer already. */
    public void register(String mirrorUuid, String imageIdThere, boolean replaying) {
        var input = new Encoder().string(mirrorUuid).blob(peerData(imageIdThere, replaying));
        Futures.awaitUnless(Errno.EXISTS, change("client_register", input));
        announceLater();
    }

    public void markReplaying(String mirrorUuid, String imageIdThere) {
        setData(mirrorUuid, peerData(imageIdThere, true));
    }

    public void unregister(String clientId) {
        Futures.awaitUnless(Errno.NOT_FOUND, change("client_unregister", new Encoder().string(clientId)));
        announceLater();
    }

    /** Stops keeping entries for a peer, which then has to compare images to catch up. */
    public void disconnect(String clientId) {
        Futures.awaitUnless(
                Errno.NOT_FOUND,
                change("client_update_state", new Encoder().string(clientId).bool(true)));
        announceLater();
    }

    /** Records that a client is done with all up to the cursor, and removes the sets that no client needs. */
    public JournalHeader commit(String clientId, JournalCursor cursor) {
        Futures.await(change("client_commit", cursor.encode(new Encoder().string(clientId))));
        return trim();
    }

    public JournalHeader trim() {
        var header = read();
        long needed = header.clients().values().stream()
                .filter(JournalClient::connected)
                .mapToLong(client -> oldestSet(header, client))
                .min()
                .orElse(header.minimumSet());
        if (needed > header.minimumSet()) {
            removeSets(header, needed);
            Futures.awaitUnless(Errno.STALE, change("set_minimum_set", new Encoder().u64(needed)));
        }
        return header;
    }

    static long oldestSet(JournalHeader header, JournalClient client) {
        return client.cursor().positions().stream()
                .mapToLong(position -> position.object() / header.width())
                .min()
                .orElse(header.minimumSet());
    }

    /** Tells readers that the header or the entries have changed. */
    CompletableFuture<NotifyResult> announce() {
        return store.sendNotification(object(), new byte[0], NOTICE_TIMEOUT);
    }

    void announceLater() {
        var _ = announce();
    }

    CompletableFuture<Void> change(String method, Encoder input) {
        return store.write(object(), new Change.AssertExists(), call(method, input));
    }

    static Change call(String method, Encoder input) {
        return new Change.Call("journal", method, input.toBytes());
    }

    private void removeSets(JournalHeader header, long endSet) {
        for (long number = header.minimumSet() * header.width(); number < endSet * header.width(); number++) {
            Futures.awaitUnless(Errno.NOT_FOUND, store.write(header.dataObject(number), new Change.Remove()));
        }
    }

    private void setData(String clientId, byte[] data) {
        Futures.await(
                change("client_update_data", new Encoder().string(clientId).blob(data)));
        announceLater();
    }

    private static byte[] ownData(long tagClass, boolean resync) {
        return new Encoder()
                .envelope(2, 1, new Encoder().u32(0).u64(tagClass).bool(resync))
                .toBytes();
    }

    /** {@code v2{u32 1, str image id, u32 replaying, u64 objects to sync, list of sync points, map of snapshot ids}}. */
    private static byte[] peerData(String imageId, boolean replaying) {
        var body = new Encoder()
                .u32(1)
                .string(imageId)
                .u32(replaying ? 1 : 0)
                .u64(0)
                .u32(0)
                .u32(0);
        return new Encoder().envelope(2, 1, body).toBytes();
    }
}
