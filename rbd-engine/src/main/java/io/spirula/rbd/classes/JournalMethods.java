package io.spirula.rbd.classes;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.records.JournalClient;
import io.spirula.rbd.records.JournalCursor;
import io.spirula.rbd.records.JournalPosition;
import io.spirula.rbd.records.JournalTag;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.OmapKeys;
import java.lang.foreign.MemorySegment;
import java.util.HashMap;
import java.util.List;

/** The {@code journal} class: a journal's header, and appends to its data objects. */
record JournalMethods(ClassContext object) {
    private static final String MINIMUM_SET = "minimum_set";
    private static final String ACTIVE_SET = "active_set";
    private static final String NEXT_TAG = "next_tag_tid";
    private static final String NEXT_CLASS = "next_tag_class";

    void run(String method, Decoder in) {
        switch (method) {
            case "create" -> create(in);
            case "set_minimum_set" -> setMinimumSet(in.u64());
            case "set_active_set" -> setActiveSet(in.u64());
            case "client_register" -> register(in.string(), in.blob());
            case "client_unregister" -> unregister(client(in.string()));
            case "client_update_data" -> {
                var client = client(in.string());
                save(new JournalClient(client.id(), in.blob(), client.cursor(), client.connected()));
            }
            case "client_update_state" -> {
                var client = client(in.string());
                save(new JournalClient(client.id(), client.data(), client.cursor(), !in.bool()));
            }
            case "client_commit" -> {
                var client = client(in.string());
                save(new JournalClient(client.id(), client.data(), JournalCursor.decode(in), client.connected()));
            }
            case "tag_create" -> createTag(in.u64(), in.u64(), in.blob());
            case "append" -> append(in.u64(), in.blob());
            default -> throw Errno.UNSUPPORTED.because("no such class method");
        }
    }

    private void create(Decoder in) {
        if (object.omap("order").isPresent()) {
            throw Errno.EXISTS.because("the journal already exists");
        }
        object.setOmap("order", in.raw(1));
        object.setOmap("splay_width", in.raw(1));
        object.setOmap("pool_id", in.raw(8));
        List.of(MINIMUM_SET, ACTIVE_SET, NEXT_TAG, NEXT_CLASS)
                .forEach(key -> numbers().set(key, 0));
    }

    private void setMinimumSet(long set) {
        if (set > numbers().number(ACTIVE_SET)) {
            throw Errno.INVALID.because("the minimum set would pass the active set");
        }
        raise(MINIMUM_SET, set);
    }

    private void setActiveSet(long set) {
        if (set < numbers().number(MINIMUM_SET)) {
            throw Errno.INVALID.because("the active set would precede the minimum set");
        }
        raise(ACTIVE_SET, set);
    }

    private void raise(String key, long set) {
        if (set < numbers().number(key)) {
            throw Errno.STALE.because("the journal has moved on");
        }
        numbers().set(key, set);
    }

    /** A new client starts where the slowest connected one stands. */
    private void register(String id, byte[] data) {
        numbers().required("order");
        if (object.omap(key(id)).isPresent()) {
            throw Errno.EXISTS.because("the client is already registered");
        }
        var slowest = connectedCursors().stream().reduce((one, other) -> one.isAfter(other) ? other : one);
        save(new JournalClient(id, data, slowest.orElse(JournalCursor.START), true));
    }

    private void unregister(JournalClient client) {
        object.removeOmap(key(client.id()));
        expireTags();
    }

    private void createTag(long id, long wantedClass, byte[] data) {
        if (object.omap(new JournalTag(id, 0, data).key()).isPresent()) {
            throw Errno.EXISTS.because("the tag already exists");
        }
        if (id != numbers().number(NEXT_TAG)) {
            throw Errno.STALE.because("another tag has been made meanwhile");
        }
        long nextClass = numbers().number(NEXT_CLASS);
        if (wantedClass == -1) {
            numbers().set(NEXT_CLASS, nextClass + 1);
        } else if (wantedClass >= nextClass) {
            throw Errno.INVALID.because("there is no such class of tags");
        }
        expireTags();
        var tag = new JournalTag(id, wantedClass == -1 ? nextClass : wantedClass, data);
        object.setOmap(tag.key(), tag.toBytes());
        numbers().set(NEXT_TAG, id + 1);
    }

    /** Each class keeps the newest tag that no client has left behind, and all after it. */
    private void expireTags() {
        var cursors = connectedCursors();
        if (cursors.isEmpty()
                || cursors.stream().anyMatch(cursor -> cursor.newest().isEmpty())) {
            return;
        }
        long oldestInUse = cursors.stream()
                .flatMap(cursor -> cursor.positions().stream())
                .mapToLong(JournalPosition::tag)
                .min()
                .orElseThrow();
        var newestOfClass = new HashMap<Long, JournalTag>();
        for (byte[] value : object.omapWithPrefix(JournalTag.KEY_PREFIX).values()) {
            var tag = JournalTag.decode(value);
            var older = tag.id() <= oldestInUse ? newestOfClass.put(tag.tagClass(), tag) : null;
            if (older != null) {
                object.removeOmap(older.key());
            }
        }
    }

    private void append(long softMaxBytes, byte[] entries) {
        if (object.size() >= softMaxBytes) {
            throw Errno.OVERFLOW.because("the journal object is full");
        }
        object.apply(new Change.Write(object.size(), MemorySegment.ofArray(entries)));
    }

    private List<JournalCursor> connectedCursors() {
        return object.omapWithPrefix(JournalClient.KEY_PREFIX).values().stream()
                .map(JournalClient::decode)
                .filter(JournalClient::connected)
                .map(JournalClient::cursor)
                .toList();
    }

    private JournalClient client(String id) {
        return JournalClient.decode(numbers().required(key(id)).rest());
    }

    private void save(JournalClient client) {
        object.setOmap(key(client.id()), client.toBytes());
    }

    private StoredHeader numbers() {
        return new StoredHeader(object);
    }

    private static String key(String clientId) {
        return JournalClient.KEY_PREFIX + OmapKeys.fromText(clientId);
    }
}
