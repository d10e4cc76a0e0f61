package io.spirula.csi.journal;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.request.Fields;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.OmapKeys;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Query;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.UUID;
import java.util.stream.Stream;

/**
 * Maps the request names of one pool's volumes, or of its snapshots, to UUIDs and entries. Each write is durable on
 * return, and only listing scans.
 */
public record CsiJournal(Cluster cluster, long poolId, Kind kind) {
    private static final int UUID_LENGTH = 36;
    private static final String ABANDONED = "spirula.abandoned";

    /** A name in the directory. Its entry is empty if a crash kept that from being written. */
    public record Listed(String name, Optional<Entry> entry) {}

    public ObjectStore store() {
        return cluster.store();
    }

    public Namespace namespace() {
        return cluster.namespace(poolId);
    }

    public Images images() {
        return new Images(store(), namespace());
    }

    public Optional<Entry> find(UUID uuid) {
        return read(uuid).map(SplitEntries::join);
    }

    private Optional<Entry> read(UUID uuid) {
        CallContext.step("reading the journal of " + kind.subject(uuid));
        var values = new TreeMap<String, String>();
        Omaps.list(store(), object(uuid), "").forEach((key, value) -> values.put(OmapKeys.toText(key), text(value)));
        return values.containsKey(kind.nameKey) ? Optional.of(new Entry(this, uuid, values)) : Optional.empty();
    }

    public Optional<Entry> find(String name) {
        return directoryValue(name).flatMap(this::follow);
    }

    /**
     * Reserves a UUID for a request name that has no entry yet, and writes the entry with what the request asks for.
     */
    public Entry reserve(String name, String imagePrefix, Map<String, String> intent) {
        UUID uuid = uuidOf(name).orElseGet(() -> addName(name, UUID.randomUUID()));
        var values = new TreeMap<>(intent);
        values.put(kind.nameKey, name);
        values.put(Entry.IMAGE_NAME, imagePrefix + uuid);
        write(uuid, new Change.Create(false), absent(kind.nameKey), set(values));
        var entry = new Entry(this, uuid, values);
        if (!uuidOf(name).equals(Optional.of(uuid))) {
            release(entry);
            throw Fault.PENDING.because("another controller has taken over the name " + Fields.quote(name));
        }
        return entry;
    }

    /**
     * Writes an entry for an image or snapshot that was mirrored or copied here. Its RBD name serves as the request
     * name.
     */
    Entry adopt(UUID uuid, String imageName, Map<String, String> known) {
        var values = new TreeMap<>(known);
        values.put(Entry.IMAGE_NAME, imageName);
        return enter(uuid, imageName, values);
    }

    /**
     * Writes the entry of an existing volume or snapshot. If its request name is taken by now, its UUID serves as the
     * name.
     */
    public Entry enter(UUID uuid, String wantedName, Map<String, String> known) {
        String name = uuidOf(wantedName).orElse(uuid).equals(uuid) ? wantedName : uuid.toString();
        var values = new TreeMap<>(known);
        values.put(kind.nameKey, name);
        Futures.await(store().write(directory(), set(Map.of(kind.prefix + name, uuid.toString()))));
        write(uuid, set(values));
        return new Entry(this, uuid, values);
    }

    /** Marks a volume as made. Fails if it has been abandoned. */
    public Entry complete(Entry volume, String imageId) {
        write(volume.uuid(), new Change.AssertExists(), absent(ABANDONED), set(Map.of(Entry.IMAGE_ID, imageId)));
        var values = new TreeMap<>(volume.values());
        values.put(Entry.IMAGE_ID, imageId);
        return new Entry(this, volume.uuid(), values);
    }

    /** Makes sure that a volume will never be complete. Fails if it already is. */
    public void abandon(Entry volume) {
        CallContext.step("abandoning " + volume.subject());
        var mark = store().write(
                        object(volume.uuid()),
                        new Change.AssertExists(),
                        absent(Entry.IMAGE_ID),
                        set(Map.of(ABANDONED, "true")));
        Futures.awaitUnless(Errno.NOT_FOUND, mark);
    }

    public void put(Entry entry, String key, String value) {
        putAll(entry, Map.of(key, value));
    }

    public void putAll(Entry entry, Map<String, String> values) {
        write(entry.uuid(), new Change.AssertExists(), set(values));
    }

    public void remove(Entry entry, List<String> keys) {
        write(
                entry.uuid(),
                new Change.RemoveOmap(keys.stream().map(OmapKeys::fromText).toList()));
    }

    /** Forgets an entry whose image or snapshot has gone. */
    public void release(Entry entry) {
        removeName(entry.requestName(), entry.uuid());
        removeObject(entry.uuid());
    }

    void removeObject(UUID uuid) {
        Futures.awaitUnless(Errno.NOT_FOUND, store().write(object(uuid), new Change.Remove()));
        Futures.await(store().flush());
    }

    /** Forgets a name that a crash left without an entry. */
    public void releaseIfDangling(String name) {
        uuidOf(name).filter(uuid -> find(uuid).isEmpty()).ifPresent(uuid -> removeName(name, uuid));
    }

    /** The next names after this one, in order. The list is empty only at the end of the directory. */
    public List<Listed> listAfter(String name, int limit) {
        CallContext.step("listing " + directory());
        var range =
                new Query.OmapRange(kind.prefix, name.isEmpty() ? "" : key(name), Math.min(limit, Query.MAX_OMAP_PAGE));
        return Futures.awaitFound(store().read(directory(), range)).stream()
                .flatMap(page -> page.entries().entrySet().stream())
                .map(pair -> new Listed(
                        OmapKeys.toText(pair.getKey()).substring(kind.prefix.length()), follow(text(pair.getValue()))))
                .toList();
    }

    /** Every entry, read a page at a time. */
    public Stream<Entry> entries() {
        return Stream.iterate(
                        listAfter("", Query.MAX_OMAP_PAGE),
                        page -> !page.isEmpty(),
                        page -> listAfter(page.getLast().name(), Query.MAX_OMAP_PAGE))
                .flatMap(List::stream)
                .flatMap(listed -> listed.entry().stream());
    }

    private UUID addName(String name, UUID uuid) {
        CallContext.step("reserving the name " + Fields.quote(name));
        Change add = set(Map.of(kind.prefix + name, uuid.toString()));
        Futures.await(store().write(directory(), new Change.Create(false), absent(key(name)), add));
        return uuid;
    }

    /** Removes the name only if it still maps to this UUID: after a crash, a newer entry may have taken it. */
    void removeName(String name, UUID uuid) {
        CallContext.step("releasing the name " + Fields.quote(name));
        directoryValue(name).filter(value -> uuid(value).equals(uuid)).ifPresent(value -> {
            var unchanged = new Change.AssertOmap(key(name), value.getBytes(UTF_8));
            Futures.awaitUnless(
                    Errno.GUARD_FAILED,
                    store().write(directory(), unchanged, new Change.RemoveOmap(List.of(key(name)))));
        });
    }

    Optional<String> directoryValue(String name) {
        CallContext.step("looking up the name " + Fields.quote(name));
        return Omaps.get(store(), directory(), key(name)).map(CsiJournal::text);
    }

    CsiJournal inPool(long otherPoolId) {
        return new CsiJournal(cluster, otherPoolId, kind);
    }

    private Optional<UUID> uuidOf(String name) {
        return directoryValue(name).map(this::uuid);
    }

    private Optional<Entry> follow(String value) {
        return find(uuid(value))
                .or(() ->
                        SplitEntries.poolIn(value).flatMap(pool -> inPool(pool).find(uuid(value))));
    }

    private UUID uuid(String text) {
        try {
            return UUID.fromString(text.substring(Math.max(0, text.length() - UUID_LENGTH)));
        } catch (IllegalArgumentException e) {
            throw Errno.MALFORMED.because(directory() + " holds " + Fields.quote(text) + " in place of a UUID", e);
        }
    }

    private void write(UUID uuid, Change... changes) {
        CallContext.step("writing the journal of " + kind.subject(uuid));
        Futures.await(store().write(object(uuid), changes));
        Futures.await(store().flush());
    }

    private ObjectId directory() {
        return namespace().object(kind.directory);
    }

    private ObjectId object(UUID uuid) {
        return namespace().object(kind.prefix + uuid);
    }

    private String key(String name) {
        return OmapKeys.fromText(kind.prefix + name);
    }

    private static Change absent(String key) {
        return new Change.AssertOmap(key, new byte[0]);
    }

    private static Change set(Map<String, String> values) {
        var entries = new TreeMap<String, byte[]>();
        values.forEach((key, value) -> entries.put(OmapKeys.fromText(key), value.getBytes(UTF_8)));
        return new Change.SetOmap(entries);
    }

    private static String text(byte[] value) {
        return new String(value, UTF_8);
    }
}
