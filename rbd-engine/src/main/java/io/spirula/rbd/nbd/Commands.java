package io.spirula.rbd.nbd;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.netty.buffer.ByteBuf;
import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.lang.foreign.MemorySegment;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Checks a request and carries it out. The device reads into the reply, and writes from the bytes as they were received.
 *
 * @param blockStatus whether the client has chosen the allocation context
 */
record Commands(Export export, Replies replies, boolean blockStatus) {
    private static final Logger LOG = LoggerFactory.getLogger(Commands.class);
    private static final Executor BLOCKING = Thread::startVirtualThread;

    /** Releases {@code data} when done. The result is the reply, and never a failure. */
    CompletableFuture<ByteBuf> run(Request request, ByteBuf data) {
        return Futures.attempt(() -> start(check(request), data)).handle((reply, failure) -> {
            data.release();
            if (failure == null) {
                return reply;
            }
            LOG.debug("an NBD request failed", failure);
            return replies.failed(request, Futures.cause(failure));
        });
    }

    private Request check(Request request) {
        if ((request.flags() & ~(Request.FUA | flagsOf(request.command()))) != 0) {
            throw Errno.INVALID.because("command " + request.command() + " does not take the flags " + request.flags());
        }
        if (request.changes() && export.readOnly()) {
            throw Errno.READ_ONLY.because("the export is read-only");
        }
        long size = export.device().size();
        if (request.command() != Request.FLUSH
                && (request.offset() < 0 || request.length() > size - request.offset())) {
            boolean writes = request.command() == Request.WRITE || request.command() == Request.WRITE_ZEROES;
            throw (writes ? Errno.NO_SPACE : Errno.INVALID).because("the export ends at " + size);
        }
        if (request.command() == Request.READ && request.length() > Request.MAX_DATA_BYTES) {
            throw Errno.INVALID.because("a read is at most " + Request.MAX_DATA_BYTES + " bytes");
        }
        return request;
    }

    private int flagsOf(int command) {
        return switch (command) {
            case Request.WRITE, Request.FLUSH, Request.TRIM -> 0;
            case Request.READ -> replies.structured() ? Request.DONT_FRAGMENT : 0;
            case Request.WRITE_ZEROES -> Request.NO_HOLE | Request.FAST_ZERO;
            case Request.BLOCK_STATUS -> Request.ONE_EXTENT;
            default -> throw Errno.INVALID.because("command " + command + " is not supported");
        };
    }

    private CompletableFuture<ByteBuf> start(Request request, ByteBuf data) {
        long offset = request.offset();
        long length = request.length();
        if (length == 0 && request.command() != Request.FLUSH && request.command() != Request.BLOCK_STATUS) {
            return completedFuture(replies.done(request));
        }
        return switch (request.command()) {
            case Request.READ -> read(request);
            case Request.WRITE ->
                submit(request, new BlockDevice.Write(offset, MemorySegment.ofBuffer(data.nioBuffer())));
            case Request.TRIM -> submit(request, new BlockDevice.Discard(offset, length));
            case Request.WRITE_ZEROES -> submit(request, new BlockDevice.Zero(offset, length));
            case Request.FLUSH -> submit(request, new BlockDevice.Flush());
            default -> blockStatus(request);
        };
    }

    private CompletableFuture<ByteBuf> read(Request request) {
        ByteBuf reply = replies.beforeData(request);
        var into = MemorySegment.ofBuffer(reply.nioBuffer(reply.writerIndex(), request.dataBytes()));
        return Futures.attempt(() -> export.device().submit(new BlockDevice.Read(request.offset(), into)))
                .whenComplete((_, failure) -> {
                    if (failure != null) {
                        reply.release();
                    }
                })
                .thenApply(_ -> reply.writerIndex(reply.writerIndex() + request.dataBytes()));
    }

    private CompletableFuture<ByteBuf> submit(Request request, BlockDevice.Io io) {
        var done = export.device().submit(io);
        if (request.has(Request.FUA) && request.changes()) {
            done = done.thenCompose(_ -> export.device().submit(new BlockDevice.Flush()));
        }
        return done.thenApply(_ -> replies.done(request));
    }

    private CompletableFuture<ByteBuf> blockStatus(Request request) {
        if (!blockStatus || request.length() == 0) {
            throw Errno.INVALID.because("block status needs a length, and the context base:allocation");
        }
        var allocation = export.allocation().orElseThrow();
        return CompletableFuture.supplyAsync(
                () -> replies.extents(request, BlockStatus.of(allocation, request)), BLOCKING);
    }
}
