package io.spirula.rbd.contract;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Query;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

interface DataContract extends Fixture {
    @Test
    default void holesReadAsZerosAndReadsEndWithTheObject() {
        ObjectId object = newObject();
        write(object, put(2, "ab"), put(6, "c"));
        assertThat(content(object)).isEqualTo("..ab..c");
        assertThat(ask(object, new Query.Size())).isEqualTo(7);
        assertThat(ask(object, new Query.Read(5, buffer(new byte[9])))).isEqualTo(2);
        assertThat(ask(object, new Query.Read(70, buffer(new byte[9])))).isZero();
    }

    @Test
    default void anEmptyWriteCreatesTheObject() {
        ObjectId object = newObject();
        write(object, put(0, ""));
        assertThat(content(object)).isEmpty();
    }

    @Test
    default void writeFullReplacesTheDataAndKeepsTheRest() {
        ObjectId object = objectWith("a long text");
        write(object, setOmap("k", "v"));
        write(object, new Change.WriteFull(buffer(bytes("new"))));
        assertThat(content(object)).isEqualTo("new");
        assertThat(texts(Omaps.list(store(), object, ""))).isEqualTo(Map.of("k", "v"));
    }

    @Test
    default void zeroingShortensTheObjectOnlyAtItsEnd() {
        ObjectId object = objectWith("abcdefgh");
        write(object, new Change.Zero(1, 2));
        assertThat(content(object)).isEqualTo("a..defgh");
        write(object, new Change.Zero(20, 5));
        assertThat(content(object)).isEqualTo("a..defgh");
        write(object, new Change.Zero(6, 2));
        assertThat(content(object)).isEqualTo("a..def");
    }

    @Test
    default void emptyRangesThatHarmCephNeverReachAStore() {
        assertFails(Errno.INVALID, () -> put(3, ""));
        assertFails(Errno.INVALID, () -> new Change.Zero(0, 0));
    }

    @Test
    default void truncatedBytesDoNotComeBack() {
        ObjectId object = objectWith("abcdef");
        write(object, new Change.Truncate(2));
        write(object, new Change.Truncate(5));
        assertThat(content(object)).isEqualTo("ab...");
    }

    @Test
    default void zeroAndTruncateCreateNothing() {
        ObjectId object = newObject();
        write(object, new Change.Zero(0, 10));
        write(object, new Change.Truncate(10));
        assertAbsent(object);
    }

    @Test
    default void creationAndRemovalKnowWhetherTheObjectExists() {
        ObjectId object = newObject();
        assertFails(Errno.NOT_FOUND, () -> write(object, new Change.Remove()));
        assertFails(Errno.NOT_FOUND, () -> write(object, new Change.AssertExists(), put(0, "a")));
        write(object, new Change.Create(true));
        assertFails(Errno.EXISTS, () -> write(object, new Change.Create(true)));
        write(object, new Change.Create(false));
        write(object, new Change.Remove());
        assertAbsent(object);
    }

    @Test
    default void aFailedStepUndoesTheEarlierOnes() {
        ObjectId object = objectWith("old");
        assertFails(Errno.EXISTS, () -> write(object, put(0, "new"), setOmap("k", "v"), new Change.Create(true)));
        assertThat(content(object)).isEqualTo("old");
        assertThat(Omaps.list(store(), object, "")).isEmpty();
    }

    @Test
    default void operationsOnOneObjectApplyInTheOrderOfSubmission() {
        ObjectId object = newObject();
        var seen = new ArrayList<CompletableFuture<Integer>>();
        for (int i = 0; i < 50; i++) {
            var _ = store().write(object, put(0, String.valueOf((char) i)));
            MemorySegment into = buffer(new byte[1]);
            seen.add(store().read(object, new Query.Read(0, into)).thenApply(_ -> (int) into.get(JAVA_BYTE, 0)));
        }
        assertThat(seen.stream().map(Futures::await))
                .isEqualTo(IntStream.range(0, 50).boxed().toList());
    }

    @Test
    default void aWholeObjectOfTheLargestOrderPassesInOneOperation() {
        byte[] data = new byte[32 << 20];
        new SplittableRandom(1).nextBytes(data);
        ObjectId object = newObject();
        write(object, new Change.Write(0, buffer(data)));
        MemorySegment into = Arena.ofAuto().allocate(data.length);
        assertThat(ask(object, new Query.Read(0, into))).isEqualTo(data.length);
        assertThat(into.mismatch(MemorySegment.ofArray(data))).isEqualTo(-1);
        write(object, new Change.Remove());
    }

    @Test
    default void objectsAndOperationsHaveSizeLimits() {
        ObjectId object = objectWith("a");
        assertFails(Errno.TOO_BIG, () -> write(object, put(128 << 20, "b")));
        assertFails(Errno.TOO_BIG, () -> write(object, new Change.Truncate((128 << 20) + 1)));
        try (Arena arena = Arena.ofShared()) {
            MemorySegment tooMuch = arena.allocate(ObjectStore.MAX_OPERATION_BYTES + 1L);
            assertFails(Errno.TOO_BIG, () -> write(object, new Change.Write(0, tooMuch)));
            assertFails(Errno.TOO_BIG, () -> ask(object, new Query.Read(0, tooMuch)));
        }
        assertThat(content(object)).isEqualTo("a");
    }
}
