package io.spirula.rbd.nbd;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.socket.ChannelInputShutdownEvent;
import io.spirula.rbd.store.Batch;
import java.util.concurrent.RejectedExecutionException;
import org.jspecify.annotations.Nullable;

/** Frames a connection's requests and sends their replies. It stops reading while too much is unanswered. */
final class Transmission extends ChannelInboundHandlerAdapter {
    static final int MAX_REQUESTS = 128;
    static final int MAX_BYTES = Request.MAX_DATA_BYTES;

    /** Replies that are ready together share a system call, but a client should not sit idle through a long batch. */
    private static final int BATCH_REPLIES = 8;

    private static final int BATCH_BYTES = 128 << 10;

    private final Channel connection;
    private final Commands commands;
    private final Inbox inbox;

    /** A request that waits for room or for its data. */
    private @Nullable Request next;

    private int unanswered;
    private long unansweredBytes;
    private int batchReplies;
    private long batchBytes;
    private boolean advancing;
    private boolean advanceQueued;
    private boolean inputEnded;
    private boolean leaving;

    /** @param plain whether the socket's bytes reach this handler unchanged */
    Transmission(Channel connection, Commands commands, boolean plain) {
        this.connection = connection;
        this.commands = commands;
        inbox = new Inbox(connection.alloc());
        if (plain) {
            connection.config().setRecvByteBufAllocator(inbox.socketBuffers());
        }
    }

    @Override
    public void channelRead(ChannelHandlerContext context, Object bytes) {
        inbox.add((ByteBuf) bytes);
        advance();
    }

    /** A client may stop sending as soon as it has asked to disconnect, and what it sent before still counts. */
    @Override
    public void userEventTriggered(ChannelHandlerContext context, Object event) {
        if (event instanceof ChannelInputShutdownEvent) {
            inputEnded = true;
            advance();
        }
    }

    @Override
    public void handlerRemoved(ChannelHandlerContext context) {
        leaving = true;
        inbox.release();
    }

    private void advance() {
        advancing = true;
        try {
            Batch.run(this::startReceived);
        } catch (RuntimeException e) {
            leaving = true;
            connection.pipeline().fireExceptionCaught(e);
        } finally {
            advancing = false;
        }
        boolean stalled = next != null && !hasRoomFor(next);
        leaving |= inputEnded && !stalled;
        connection.config().setAutoRead(!stalled && !leaving);
        sendBatch();
        if (leaving && unanswered == 0) {
            var _ = connection.close();
        }
    }

    private void startReceived() {
        while (!leaving && connection.isActive() && startNext()) {
            if (batchReplies >= BATCH_REPLIES || batchBytes >= BATCH_BYTES) {
                sendBatch();
            }
        }
    }

    private boolean startNext() {
        Request request = next == null ? readHeader() : next;
        next = request;
        if (request == null || !hasRoomFor(request)) {
            return false;
        }
        ByteBuf data = inbox.take(request.command() == Request.WRITE ? request.dataBytes() : 0);
        if (data == null) {
            return false;
        }
        next = null;
        if (request.command() == Request.DISCONNECT) {
            leaving = true;
            return false;
        }
        unanswered++;
        unansweredBytes += request.dataBytes();
        var _ = commands.run(request, data).thenAccept(reply -> deliver(request, reply));
        return true;
    }

    private @Nullable Request readHeader() {
        ByteBuf header = inbox.take(Request.BYTES);
        if (header == null) {
            return null;
        }
        try {
            return Request.read(header);
        } finally {
            header.release();
        }
    }

    private boolean hasRoomFor(Request request) {
        return unanswered < MAX_REQUESTS && unansweredBytes + request.dataBytes() <= MAX_BYTES;
    }

    /** Runs on whichever thread completed the I/O. */
    private void deliver(Request request, ByteBuf reply) {
        if (connection.eventLoop().inEventLoop()) {
            write(request, reply);
            return;
        }
        try {
            connection.eventLoop().execute(() -> write(request, reply));
        } catch (RejectedExecutionException _) {
            reply.release(); // the server has closed
        }
    }

    private void write(Request request, ByteBuf reply) {
        batchReplies++;
        batchBytes += request.dataBytes();
        var _ = connection.write(reply).addListener(_ -> answered(request));
        advanceSoon();
    }

    private void answered(Request request) {
        unanswered--;
        unansweredBytes -= request.dataBytes();
        if (leaving || !connection.config().isAutoRead()) {
            advanceSoon();
        }
    }

    /** After the replies that are already queued for this thread, so that they go out together. */
    private void advanceSoon() {
        if (!advancing && !advanceQueued && connection.isActive()) {
            advanceQueued = true;
            connection.eventLoop().execute(() -> {
                advanceQueued = false;
                advance();
            });
        }
    }

    private void sendBatch() {
        if (batchReplies > 0) {
            batchReplies = 0;
            batchBytes = 0;
            connection.flush();
        }
    }
}
