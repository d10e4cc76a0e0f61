package io.spirula.rbd.contract;

import static io.spirula.rbd.store.Futures.await;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.SnapshotContext;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.UUID;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;

/** What each topic of the contract works with: a session, and a pool of its own. */
public interface Fixture {
    ObjectStore store();

    Pool pool();

    default ObjectId newObject() {
        return pool().defaultNamespace().object(UUID.randomUUID().toString());
    }

    default ObjectId objectWith(String content) {
        ObjectId object = newObject();
        write(object, put(0, content));
        return object;
    }

    default void write(ObjectId object, Change... changes) {
        await(store().write(object, changes));
    }

    default void write(ObjectId object, SnapshotContext snapshots, Change... changes) {
        await(store().write(object, snapshots, List.of(changes)));
    }

    default <T> T ask(ObjectId object, Query<T> query) {
        return ask(object, ObjectStore.HEAD, query);
    }

    default <T> T ask(ObjectId object, long snapshot, Query<T> query) {
        return await(store().read(object, snapshot, List.of(query))).to(query);
    }

    default String content(ObjectId object) {
        return content(object, ObjectStore.HEAD);
    }

    /** The object's data, with a dot for each zero byte. */
    default String content(ObjectId object, long snapshot) {
        MemorySegment buffer = Arena.ofAuto().allocate(64 << 10).fill((byte) '?');
        int count = ask(object, snapshot, new Query.Read(0, buffer));
        return text(buffer.asSlice(0, count).toArray(JAVA_BYTE)).replace('\0', '.');
    }

    default void assertAbsent(ObjectId object, long snapshot) {
        assertFails(Errno.NOT_FOUND, () -> ask(object, snapshot, new Query.Size()));
    }

    default void assertAbsent(ObjectId object) {
        assertAbsent(object, ObjectStore.HEAD);
    }

    default long newSnapshot() {
        return store().createSnapshotId(pool().id());
    }

    default SnapshotContext under(Long... newestFirst) {
        return new SnapshotContext(newestFirst[0], List.of(newestFirst));
    }

    default Change put(long offset, String content) {
        return new Change.Write(offset, buffer(bytes(content)));
    }

    default Change setOmap(String key, String value) {
        return new Change.SetOmap(Map.of(key, bytes(value)));
    }

    default MemorySegment buffer(byte[] bytes) {
        return Arena.ofAuto().allocateFrom(JAVA_BYTE, bytes);
    }

    default byte[] bytes(String text) {
        return text.getBytes(ISO_8859_1);
    }

    default String text(byte[] bytes) {
        return new String(bytes, ISO_8859_1);
    }

    default Map<String, String> texts(Map<String, byte[]> entries) {
        var texts = new TreeMap<String, String>();
        entries.forEach((key, value) -> texts.put(key, text(value)));
        return texts;
    }

    default void assertFails(Errno errno, ThrowingCallable call) {
        assertThatThrownBy(call)
                .isInstanceOfSatisfying(
                        StoreException.class,
                        e -> assertThat(e.errno()).as(e.getMessage()).isEqualTo(errno));
    }
}
