package io.spirula.rbd.nbd;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.Unpooled;
import io.netty.channel.DefaultMaxMessagesRecvByteBufAllocator;
import io.netty.channel.RecvByteBufAllocator;
import java.util.ArrayDeque;
import java.util.Queue;
import org.jspecify.annotations.Nullable;

/**
 * Received bytes, given out in pieces of a wanted length. A piece that arrived whole is not copied, and the socket reads
 * the rest of a long one straight into its place.
 */
final class Inbox {
    private static final int READ_BYTES = 64 << 10;

    /** So that one busy connection leaves its thread to the others now and then. */
    private static final int READS_IN_A_ROW = 16;

    private final ByteBufAllocator allocator;
    private final Queue<ByteBuf> received = new ArrayDeque<>();
    private @Nullable ByteBuf partial;

    /** The unfilled end of {@code partial}, while the socket reads into it. */
    private @Nullable ByteBuf lent;

    Inbox(ByteBufAllocator allocator) {
        this.allocator = allocator;
    }

    void add(ByteBuf bytes) {
        if (partial != null && isLent(bytes)) {
            partial.writerIndex(partial.writerIndex() + bytes.readableBytes());
            bytes.release();
        } else if (bytes.isReadable()) {
            received.add(bytes);
        } else {
            bytes.release();
        }
        lent = null;
    }

    @SuppressWarnings("ReferenceEquality")
    private boolean isLent(ByteBuf bytes) {
        return bytes == lent;
    }

    /** The next bytes, for the caller to release. After null, it must ask for the same length again. */
    @Nullable
    ByteBuf take(int length) {
        if (length == 0) {
            return Unpooled.EMPTY_BUFFER;
        }
        if (partial == null) {
            ByteBuf first = received.peek();
            if (first == null && length < READ_BYTES) {
                return null;
            }
            if (first != null && first.readableBytes() >= length) {
                ByteBuf piece = first.readRetainedSlice(length);
                dropIfRead(first);
                return piece;
            }
            partial = allocator.directBuffer(length, length);
        }
        ByteBuf piece = partial;
        for (var first = received.peek(); first != null && piece.isWritable(); first = received.peek()) {
            piece.writeBytes(first, Math.min(first.readableBytes(), piece.writableBytes()));
            dropIfRead(first);
        }
        if (piece.isWritable()) {
            return null;
        }
        partial = null;
        return piece;
    }

    void release() {
        received.forEach(ByteBuf::release);
        received.clear();
        if (partial != null) {
            partial.release();
            partial = null;
        }
    }

    /** For a socket whose bytes come here unchanged, which rules out TLS. */
    RecvByteBufAllocator socketBuffers() {
        return new DefaultMaxMessagesRecvByteBufAllocator(READS_IN_A_ROW) {
            @Override
            public ExtendedHandle newHandle() {
                return new MaxMessageHandle() {
                    @Override
                    public int guess() {
                        return READ_BYTES;
                    }

                    @Override
                    public ByteBuf allocate(ByteBufAllocator pool) {
                        if (partial == null || partial.capacity() < READ_BYTES) {
                            return pool.ioBuffer(READ_BYTES);
                        }
                        lent = partial.slice(partial.writerIndex(), partial.writableBytes())
                                .retain()
                                .clear();
                        return lent;
                    }
                };
            }
        };
    }

    private void dropIfRead(ByteBuf first) {
        if (!first.isReadable()) {
            received.remove().release();
        }
    }
}
