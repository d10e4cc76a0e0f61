package io.spirula.csi.node.fuse;

import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import io.spirula.csi.node.host.Libc;
import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.device.BlockDevice.Io;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.ToIntFunction;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Reads requests from a FUSE connection until it is unmounted. A reader only starts each I/O; whichever thread completes
 * it sends the reply.
 *
 * <pre>
 * request:   0 length   4 opcode   8 id   16 node   40 arguments
 * I/O:      48 offset  56 size (u32), or length (u64) and 64 mode for FALLOCATE   80 data, for WRITE
 * </pre>
 */
public final class FuseServer {
    private static final Logger LOG = LoggerFactory.getLogger(FuseServer.class);

    private static final int LOOKUP = 1;
    private static final int FORGET = 2;
    private static final int GETATTR = 3;
    private static final int OPEN = 14;
    private static final int READ = 15;
    private static final int WRITE = 16;
    private static final int STATFS = 17;
    private static final int RELEASE = 18;
    private static final int FSYNC = 20;
    private static final int FLUSH = 25;
    private static final int INIT = 26;
    private static final int INTERRUPT = 36;
    private static final int DESTROY = 38;
    private static final int BATCH_FORGET = 42;
    private static final int FALLOCATE = 43;

    private static final int NOTIFY_RESEND = 7;
    private static final int INIT_EXTENDED = 1 << 30;
    private static final int HAS_RESEND = 1 << 7;

    private static final int PUNCH_HOLE = 0x02;
    private static final int ZERO_RANGE = 0x10;
    private static final int WRITE_REPLY_BYTES = 8;

    /** A store may do an I/O on the thread that submits it. */
    private static final int READERS = 2;

    private static final int MAX_BYTES_IN_FLIGHT = 32 << 20;

    private final int descriptor;
    private final SingleFileDirectory file;
    private final Semaphore room = new Semaphore(MAX_BYTES_IN_FLIGHT);
    private final CompletableFuture<Void> finished = new CompletableFuture<>();

    /** Counts the running readers and the unanswered I/O. */
    private final AtomicInteger users = new AtomicInteger(READERS);

    private volatile boolean canResend;
    private volatile boolean stopping;

    private FuseServer(int descriptor, SingleFileDirectory file) {
        this.descriptor = descriptor;
        this.file = file;
    }

    /** Serves a new mount, in which a file of that name shows the device. The descriptor stays the caller's. */
    public static FuseServer start(int descriptor, String fileName, BlockDevice device) {
        return new FuseServer(descriptor, new SingleFileDirectory(fileName, device)).startReaders();
    }

    /** Serves a mount whose server has gone, and asks the kernel to resend the requests that it left unanswered. */
    public static FuseServer takeOver(int descriptor, String fileName, BlockDevice device) {
        var server = new FuseServer(descriptor, new SingleFileDirectory(fileName, device));
        // A notification is a reply to no request, with its code in place of the error.
        server.canResend = new FuseReply(0, 0).send(descriptor, -NOTIFY_RESEND, 0) >= 0;
        return server.startReaders();
    }

    /** Completes when this server has stopped reading, and has answered all that it read. */
    public CompletableFuture<Void> ended() {
        return finished.copy();
    }

    /** Whether the kernel can resend unanswered requests to the next server. Known once the file has been used. */
    public boolean canResend() {
        return canResend;
    }

    /** Leaves later requests to the next process. A reader stops only after a request, so this causes one for each. */
    public void stopReading(Path mountPoint) {
        stopping = true;
        for (int i = 0; i < READERS; i++) {
            // This request may never be read, which is harmless: an unread request does not keep a process from
            // exiting.
            Thread.ofPlatform().daemon().start(() -> Libc.space(mountPoint));
        }
    }

    private FuseServer startReaders() {
        for (int i = 0; i < READERS; i++) {
            Thread.ofPlatform().name("fuse-" + descriptor + "-" + i).daemon().start(this::readRequests);
        }
        return this;
    }

    private void readRequests() {
        // Not zeroed, so it takes no memory until large writes come.
        MemorySegment request = Libc.malloc(SingleFileDirectory.MAX_WRITE_BYTES + 4096);
        try {
            while (!stopping) {
                long result = Libc.read(descriptor, request);
                if (result > 0) {
                    handle(request);
                } else if (result != -Libc.EINTR && result != -Libc.EAGAIN && result != -Libc.ENOENT) {
                    LOG.debug("the FUSE connection of {} ended with {}", file.name(), result);
                    return;
                }
            }
        } finally {
            Libc.free(request);
            leave();
        }
    }

    private void handle(MemorySegment request) {
        long id = request.get(JAVA_LONG, 8);
        try {
            dispatch(request, id);
        } catch (RuntimeException e) {
            // A request that got no reply would hang its caller for ever.
            LOG.error("a FUSE request for {} failed", file.name(), e);
            refuse(id, Errno.IO.number());
        }
    }

    private void dispatch(MemorySegment request, long id) {
        long offset = request.get(JAVA_LONG, 48);
        int size = request.get(JAVA_INT, 56);
        switch (request.get(JAVA_INT, 4)) {
            case READ -> read(id, offset, size);
            case WRITE -> write(id, offset, request.asSlice(80, size));
            case FSYNC -> start(new FuseReply(id, 0), new BlockDevice.Flush(), 0, _ -> 0);
            case FALLOCATE -> zero(id, offset, request.get(JAVA_LONG, 56), request.get(JAVA_INT, 64));
            case INIT -> init(id, request.get(JAVA_INT, 52), request.get(JAVA_INT, 56));
            case LOOKUP -> lookUp(id, request.getString(40));
            case GETATTR -> answer(id, file.attributes(request.get(JAVA_LONG, 16)));
            case OPEN -> answer(id, file.open());
            case STATFS -> answer(id, file.statfs());
            case FLUSH, RELEASE, DESTROY -> answer(id, ByteBuffer.allocate(0));
            case FORGET, BATCH_FORGET, INTERRUPT -> {} // these take no reply
            default -> refuse(id, Libc.ENOSYS);
        }
    }

    private void init(long id, int flags, int moreFlags) {
        canResend = (flags & INIT_EXTENDED) != 0 && (moreFlags & HAS_RESEND) != 0;
        answer(id, file.init(flags));
    }

    private void lookUp(long id, String name) {
        if (name.equals(file.name())) {
            answer(id, file.entry());
        } else {
            refuse(id, Libc.ENOENT);
        }
    }

    private void read(long id, long offset, int wanted) {
        int size = (int) Math.clamp(file.device().size() - offset, 0L, (long) wanted);
        if (size == 0) {
            answer(id, ByteBuffer.allocate(0));
            return;
        }
        var reply = new FuseReply(id, size);
        start(reply, new BlockDevice.Read(offset, reply.body()), size, _ -> size);
    }

    private void write(long id, long offset, MemorySegment data) {
        int size = (int) data.byteSize();
        var reply = new FuseReply(id, Math.max(size, WRITE_REPLY_BYTES));
        start(reply, new BlockDevice.Write(offset, reply.body().asSlice(0, size).copyFrom(data)), size, body -> {
            body.set(JAVA_INT, 0, size);
            body.set(JAVA_INT, 4, 0);
            return WRITE_REPLY_BYTES;
        });
    }

    /** The loop driver also punches a hole to write zeroes, so a discard here is never just a hint. */
    private void zero(long id, long offset, long length, int mode) {
        if ((mode & (PUNCH_HOLE | ZERO_RANGE)) == 0) {
            refuse(id, Errno.UNSUPPORTED.number());
            return;
        }
        Io io = (mode & PUNCH_HOLE) != 0
                ? new BlockDevice.Discard(offset, length)
                : new BlockDevice.Zero(offset, length);
        start(new FuseReply(id, 0), io, 0, _ -> 0);
    }

    /** @param finish completes the reply's body after a success, and gives its length */
    private void start(FuseReply reply, Io io, int bytes, ToIntFunction<MemorySegment> finish) {
        room.acquireUninterruptibly(bytes);
        users.incrementAndGet();
        var _ = Futures.attempt(() -> file.device().submit(io)).whenComplete((_, failure) -> {
            if (failure == null) {
                send(reply, 0, finish.applyAsInt(reply.body()));
            } else {
                send(reply, errno(failure).number(), 0);
            }
            room.release(bytes);
            leave();
        });
    }

    /** Most numbers mean something else to FUSE: after one ENOSYS, say, the kernel would fake every flush. */
    private static Errno errno(Throwable failure) {
        if (Futures.is(failure, Errno.NO_SPACE) || Futures.is(failure, Errno.QUOTA)) {
            return Errno.NO_SPACE;
        }
        return Futures.is(failure, Errno.READ_ONLY) ? Errno.READ_ONLY : Errno.IO;
    }

    private void answer(long id, ByteBuffer body) {
        var reply = new FuseReply(id, body.capacity());
        reply.body().copyFrom(MemorySegment.ofBuffer(body));
        send(reply, 0, body.capacity());
    }

    private void refuse(long id, int errno) {
        send(new FuseReply(id, 0), errno, 0);
    }

    private void send(FuseReply reply, int errno, int bytes) {
        long result = reply.send(descriptor, errno, bytes);
        // These two mean that the request or the connection has gone, and nobody waits.
        if (result < 0 && result != -Libc.ENOENT && result != -Libc.ENODEV) {
            LOG.error("the kernel refused a FUSE reply for {} with error {}", file.name(), -result);
        }
    }

    @SuppressWarnings("NullAway") // null is Void's only value
    private void leave() {
        if (users.decrementAndGet() == 0) {
            finished.complete(null);
        }
    }
}
