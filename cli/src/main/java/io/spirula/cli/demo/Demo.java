package io.spirula.cli.demo;

import io.spirula.csi.client.CsiClient;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.internal.Ticker;
import java.io.PrintStream;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Deque;
import java.util.UUID;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Supplier;

/** The steps of the demo. Closing it undoes those that have run. */
final class Demo implements AutoCloseable {
    private static final int DATA_BYTES = 16 << 20;

    /** A volume in use. */
    interface Disk {
        /** What {@link #open} does, in a word. */
        String verb();

        void open();

        /** Durable on return. */
        void write(byte[] data);

        byte[] read(int bytes);

        /** Also undoes an {@link #open} that failed. */
        void close();
    }

    private final PrintStream out;
    private final Deque<Runnable> undo = new ArrayDeque<>();
    private boolean closed;

    Demo(PrintStream out) {
        this.out = out;
    }

    void run(CsiClient client, Function<Volume, Disk> disks) {
        String name = "demo-" + UUID.randomUUID();
        byte[] before = randomBytes();
        byte[] after = randomBytes();

        Volume volume = make("create a 1 GiB volume", () -> client.create(name, 1L << 30), client::delete);
        Disk original = use(disks.apply(volume), "it");
        step("write 16 MiB and flush", () -> original.write(before));
        Snapshot snapshot = make("take a snapshot", () -> client.snapshot(name, volume), client::delete);
        step("overwrite the 16 MiB", () -> original.write(after));

        Volume restored = make(
                "restore the snapshot to a new volume",
                () -> client.restore(name + "-restored", 0, snapshot),
                client::delete);
        Disk copy = use(disks.apply(restored), "the new volume");
        step("compare: the new volume has the first data", () -> compare(copy, before));
        step("compare: the old volume has the second", () -> compare(original, after));

        step("clean up", this::close);
        out.println("The demo passed.");
    }

    /** Synchronized, so that an interrupt cleans up between two steps and never during one. */
    synchronized <T> T step(String what, Supplier<T> work) {
        if (closed) {
            throw new IllegalStateException("the demo was interrupted");
        }
        long started = Ticker.SYSTEM.nanos();
        T result = work.get();
        out.printf("%6d ms  %s%n", Ticker.SYSTEM.since(started).toMillis(), what);
        return result;
    }

    @Override
    public synchronized void close() {
        closed = true;
        while (!undo.isEmpty()) {
            undo.pop().run();
        }
    }

    private void step(String what, Runnable work) {
        var _ = step(what, () -> {
            work.run();
            return what;
        });
    }

    private synchronized <T> T make(String what, Supplier<T> create, Consumer<T> delete) {
        T made = step(what, create);
        undo.push(() -> delete.accept(made));
        return made;
    }

    private synchronized Disk use(Disk disk, String which) {
        undo.push(disk::close);
        step(disk.verb() + " " + which, disk::open);
        return disk;
    }

    private static void compare(Disk disk, byte[] expected) {
        int difference = Arrays.mismatch(disk.read(expected.length), expected);
        if (difference >= 0) {
            throw new IllegalStateException("the data differs from byte " + difference);
        }
    }

    private static byte[] randomBytes() {
        var bytes = new byte[DATA_BYTES];
        ThreadLocalRandom.current().nextBytes(bytes);
        return bytes;
    }
}
