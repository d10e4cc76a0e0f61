package io.spirula.rbd.local;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.local.internal.disk.Tuning;
import io.spirula.rbd.local.internal.disk.ValueReader;
import io.spirula.rbd.local.internal.disk.ValueWriter;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.testing.ChildJvm;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** A process that never flushes is killed while it writes, checkpoints and cleans. */
@Tag("faults")
class KillTest {
    private static final Tuning SMALL = new Tuning(256 << 10, 1 << 20, 64 << 10, 1 << 20, true);
    private static final ObjectId OBJECT = new Namespace(1, "").object("o");
    private static final int SLOTS = 300;
    private static final int SLOT_BYTES = 5000;

    @Test
    void everyAcknowledgedWriteSurvives(@TempDir Path directory) throws IOException {
        for (int round = 0; round < 3; round++) {
            long acknowledged = 0;
            try (var writer = new ChildJvm(Writer.class, directory.toString())) {
                for (int i = 0; i < 300 + 200 * round; i++) {
                    acknowledged = Long.parseLong(writer.next("wrote ").orElseThrow());
                }
                writer.kill();
                for (var line = writer.next("wrote "); line.isPresent(); line = writer.next("wrote ")) {
                    acknowledged = Long.parseLong(line.get());
                }
            }
            try (LocalStore store = LocalStore.open(directory, false)) {
                ObjectStore session = store.newSession();
                long last = lastWrite(session);
                assertThat(last).isBetween(acknowledged, acknowledged + 1);
                byte[] expected = new byte[SLOTS * SLOT_BYTES];
                LongStream.rangeClosed(1, last)
                        .forEach(write -> System.arraycopy(dataOf(write), 0, expected, offsetOf(write), SLOT_BYTES));
                byte[] found = new byte[expected.length];
                Futures.await(session.read(OBJECT, new Query.Read(0, MemorySegment.ofArray(found))));
                assertThat(Arrays.mismatch(found, expected)).isEqualTo(-1);
            }
        }
    }

    private static long lastWrite(ObjectStore session) {
        return Omaps.get(session, OBJECT, "last")
                .map(value -> new ValueReader(value).u64())
                .orElse(0L);
    }

    private static int offsetOf(long write) {
        return new SplittableRandom(write).nextInt(SLOTS) * SLOT_BYTES;
    }

    private static byte[] dataOf(long write) {
        byte[] data = new byte[SLOT_BYTES];
        new SplittableRandom(write).nextBytes(data);
        return data;
    }

    static final class Writer {
        public static void main(String[] arguments) {
            ObjectStore session =
                    LocalStore.open(Path.of(arguments[0]), true, _ -> SMALL).newSession();
            for (long write = lastWrite(session) + 1; !System.out.checkError(); write++) {
                Futures.await(session.write(
                        OBJECT,
                        new Change.Write(offsetOf(write), MemorySegment.ofArray(dataOf(write))),
                        new Change.SetOmap(
                                Map.of("last", new ValueWriter().u64(write).toArray()))));
                System.out.print("wrote " + write + "\n");
            }
        }
    }
}
