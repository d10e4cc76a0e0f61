package io.spirula.rbd.contract;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Delta;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.Query;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

interface SnapshotContract extends Fixture {
    @Test
    default void aSnapshotKeepsDataOmapAndXattrs() {
        ObjectId object = objectWith("one");
        write(object, setOmap("k", "1"), new Change.SetXattr("x", bytes("1")));
        long snapshot = newSnapshot();
        assertThat(content(object, snapshot)).isEqualTo("one");
        write(object, under(snapshot), put(0, "second"), setOmap("k", "2"), new Change.SetXattr("x", bytes("2")));

        assertThat(content(object)).isEqualTo("second");
        assertThat(content(object, snapshot)).isEqualTo("one");
        assertThat(texts(ask(object, snapshot, new Query.Xattrs()))).isEqualTo(Map.of("x", "1"));
        assertThat(texts(ask(object, snapshot, new Query.OmapValues(List.of("k")))))
                .isEqualTo(Map.of("k", "1"));
    }

    @Test
    default void changesSinceASnapshotAreFoundToTheBlock() {
        ObjectId object = objectWith("a".repeat(20_000));
        long first = newSnapshot();
        var sinceFirst = new Query.Changes(first, 0, 1 << 20);
        assertThat(ask(object, sinceFirst)).isEqualTo(new Delta(true, List.of()));
        write(object, under(first), put(5000, "b"));
        long second = newSnapshot();
        write(object, under(second, first), new Change.Truncate(16_384));

        var written = new Delta.Span(4096, 4096, true);
        assertThat(ask(object, second, sinceFirst).spans()).containsExactly(written);
        assertThat(ask(object, sinceFirst).spans()).containsExactly(written, new Delta.Span(16_384, 3616, false));
        assertThat(ask(object, new Query.Changes(Query.Changes.NOTHING, 100, 1 << 20)))
                .isEqualTo(new Delta(false, List.of(new Delta.Span(100, 16_284, true))));
        assertFails(Errno.NOT_FOUND, () -> ask(newObject(), sinceFirst));
    }

    @Test
    default void anObjectIsAbsentFromSnapshotsBeforeItsCreation() {
        long before = newSnapshot();
        ObjectId object = newObject();
        write(object, under(before), put(0, "a"));
        long after = newSnapshot();
        write(object, under(after, before), put(0, "b"));
        assertThat(after).isGreaterThan(before);
        assertAbsent(object, before);
        assertThat(content(object, after)).isEqualTo("a");
    }

    @Test
    default void aRemovedObjectLivesOnInItsSnapshotsAndInListings() {
        Namespace namespace = pool().namespace("whiteout");
        ObjectId object = namespace.object("o");
        write(object, put(0, "a"));
        long first = newSnapshot();
        write(object, under(first), new Change.Remove());
        assertAbsent(object);
        var listed = new ArrayList<String>();
        store().listObjects(namespace, listed::add);
        assertThat(listed).containsExactly("o");

        long second = newSnapshot();
        write(object, under(second, first), new Change.Create(true), put(1, "b"));
        assertThat(content(object, first)).isEqualTo("a");
        assertAbsent(object, second);
        assertThat(content(object)).isEqualTo(".b");
    }

    @Test
    default void aWriteWithAnOldContextAltersASnapshotThatHasNoCloneYet() {
        ObjectId object = objectWith("a");
        long snapshot = newSnapshot();
        write(object, put(0, "b"));
        assertThat(content(object, snapshot)).isEqualTo("b");
        write(object, under(snapshot), put(0, "c"));
        write(object, put(0, "d"));
        assertThat(content(object, snapshot)).isEqualTo("b");
        assertThat(content(object)).isEqualTo("d");
    }

    @Test
    default void removingOneSnapshotLeavesTheOthersOfItsClone() {
        ObjectId object = objectWith("a");
        long first = newSnapshot();
        long second = newSnapshot();
        write(object, under(second, first), put(0, "b"));
        store().removeSnapshotId(pool().id(), second);
        store().removeSnapshotId(pool().id(), second);
        await().atMost(Duration.ofMinutes(1)).untilAsserted(() -> assertAbsent(object, second));
        assertThat(content(object, first)).isEqualTo("a");
    }

    @Test
    default void inheritanceJoinsPiecesAndEndsWithTheLastByte() {
        ObjectId left = objectWith("abcdef");
        ObjectId right = objectWith("x".repeat(9000));
        long snapshot = newSnapshot();
        write(left, under(snapshot), put(0, "changed"));
        ObjectId child = newObject();
        write(
                child,
                new Change.Inherit(List.of(
                        new Change.Piece(left, snapshot, 2, 1, 100),
                        new Change.Piece(right, snapshot, 0, 4096, 12_288))));
        assertThat(content(child)).isEqualTo(".cdef" + ".".repeat(4091) + "x".repeat(9000));
    }

    @Test
    default void inheritanceLeavesAnExistingObjectAndNeedsItsSources() {
        ObjectId parent = objectWith("parent");
        long snapshot = newSnapshot();
        ObjectId child = objectWith("own");
        write(child, new Change.Inherit(List.of(new Change.Piece(parent, snapshot, 0, 0, 6))));
        assertThat(content(child)).isEqualTo("own");

        ObjectId orphan = newObject();
        var missing = new Change.Inherit(List.of(new Change.Piece(newObject(), snapshot, 0, 0, 6)));
        assertFails(Errno.NOT_FOUND, () -> write(orphan, missing));
        assertAbsent(orphan);
    }
}
