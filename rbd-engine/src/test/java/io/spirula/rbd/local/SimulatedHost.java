package io.spirula.rbd.local;

import io.spirula.rbd.connect.ForwardingStore;
import io.spirula.rbd.local.internal.disk.Disk;
import io.spirula.rbd.local.internal.disk.Tuning;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Session;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;

/** A machine with an embedded store in memory, for simulations outside this package. It can crash, and be put back. */
public final class SimulatedHost implements AutoCloseable {
    /** Small segments make the reserve, and so each backup, small. */
    private static final Tuning TUNING = new Tuning(64 << 10, 1 << 20, 256 << 10, 1 << 20, false);

    private final String id;
    private final SimulatedMachine machine;
    private volatile Object process = new Object();

    /** A copy of the store's files, as a snapshot of the filesystem gives it. */
    public record Backup(Map<String, byte[]> files, Map<String, byte[]> index) {}

    public SimulatedHost(String id, long seed) {
        this.id = id;
        machine = new SimulatedMachine(seed, TUNING);
    }

    /**
     * A session that ends with the store's process.
     *
     * @param beforeCall runs before each call. It may hold the call up, or fail it.
     */
    public ObjectStore newSession(Runnable beforeCall) {
        return new HostSession(beforeCall);
    }

    /** Grows with every change to the store. */
    public long writtenBytes() {
        return machine.disk.writtenBytes;
    }

    public void crash(boolean losePower) {
        endProcess();
        if (losePower) {
            machine.disk.cutPower();
        }
        machine.restart();
    }

    public Backup backUp() {
        var files = new HashMap<String, byte[]>();
        for (String name : machine.disk.list()) {
            Disk.File file = machine.disk.open(name);
            var bytes = new byte[(int) file.size()];
            file.read(0, MemorySegment.ofArray(bytes));
            files.put(name, bytes);
        }
        return new Backup(files, Map.copyOf(machine.database));
    }

    public void putBack(Backup backup) {
        endProcess();
        machine.disk.list().forEach(machine.disk::delete);
        backup.files().forEach((name, bytes) -> {
            Disk.File file = machine.disk.openOrCreate(name);
            file.write(0, MemorySegment.ofArray(bytes));
            file.sync();
        });
        machine.disk.syncDirectory();
        machine.database.clear();
        machine.database.putAll(backup.index());
        machine.restart();
    }

    private void endProcess() {
        process = new Object();
        machine.process().watches().close();
    }

    @Override
    public void close() {
        machine.process().close();
    }

    private final class HostSession extends ForwardingStore {
        private final Object owner = process;
        private final ObjectStore session = machine.process().newSession();
        private final Runnable beforeCall;

        HostSession(Runnable beforeCall) {
            this.beforeCall = beforeCall;
        }

        @Override
        protected ObjectStore next() {
            beforeCall.run();
            if (!owner.equals(process)) {
                throw Errno.DISCONNECTED.because("the store's process has ended");
            }
            return session;
        }

        @Override
        public String id() {
            return id;
        }

        @Override
        public Session session() {
            return session.session();
        }

        @Override
        public CompletableFuture<NotifyResult> sendNotification(ObjectId object, byte[] message, Duration timeout) {
            return Futures.attempt(() -> super.sendNotification(object, message, timeout));
        }

        @Override
        public ObjectStore newSession() {
            return new HostSession(beforeCall);
        }

        @Override
        public void close() {
            if (owner.equals(process)) {
                session.close();
            }
        }
    }
}
