package io.spirula.csi.node.fuse;

import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import io.spirula.csi.node.host.Libc;
import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import java.util.stream.IntStream;

/**
 * A pooled native buffer for one request: the reply's header, then a body that also carries the request's data.
 *
 * <pre>
 * 0 length (u32)   4 negative errno (i32)   8 request id (u64)   16 body
 * </pre>
 */
final class FuseReply {
    static final int MAX_BODY_BYTES = 1 << 20;

    private static final int HEADER_BYTES = 16;
    private static final int SMALLEST_ORDER = 12;

    /** One queue for each power of two, shared by all volumes. Together they keep about 34 MiB at most. */
    private static final List<BlockingQueue<MemorySegment>> IDLE = IntStream.rangeClosed(SMALLEST_ORDER, 20)
            .<BlockingQueue<MemorySegment>>mapToObj(
                    order -> new ArrayBlockingQueue<>(Math.max(16, (512 << 10) >> order)))
            .toList();

    private final BlockingQueue<MemorySegment> pool;
    private final MemorySegment memory;
    private final int bodyBytes;

    FuseReply(long requestId, int bodyBytes) {
        int order = Math.max(SMALLEST_ORDER, Integer.SIZE - Integer.numberOfLeadingZeros(Math.max(1, bodyBytes) - 1));
        this.pool = IDLE.get(order - SMALLEST_ORDER);
        this.bodyBytes = bodyBytes;
        MemorySegment idle = pool.poll();
        memory = idle != null ? idle : Libc.malloc(HEADER_BYTES + (1L << order));
        memory.set(JAVA_LONG, 8, requestId);
    }

    MemorySegment body() {
        return memory.asSlice(HEADER_BYTES, bodyBytes);
    }

    /** Sends the start of the body, or an error, and gives the buffer back. Returns what write(2) did. */
    long send(int descriptor, int errno, long bytes) {
        int length = HEADER_BYTES + (errno == 0 ? (int) bytes : 0);
        memory.set(JAVA_INT, 0, length);
        memory.set(JAVA_INT, 4, -errno);
        long result = Libc.write(descriptor, memory.asSlice(0, length));
        if (!pool.offer(memory)) {
            Libc.free(memory);
        }
        return result;
    }
}
