package io.spirula.rbd.nbd;

import static io.netty.buffer.Unpooled.EMPTY_BUFFER;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFutureListener;
import io.netty.channel.ChannelHandlerContext;
import io.netty.handler.codec.ByteToMessageDecoder;
import io.netty.handler.ssl.SslContext;
import io.spirula.rbd.store.Errno;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * The fixed newstyle handshake. A server that has TLS tells nothing without it.
 *
 * <pre>
 * option:  0 magic   8 option  12 length  16 data
 * reply:   0 magic   8 option  12 type    16 length  20 data
 * </pre>
 */
final class Negotiation extends ByteToMessageDecoder {
    static final int MAX_SECONDS = 30;
    static final int MAX_OPTIONS = 64;

    private static final int MAX_OPTION_BYTES = 16 << 10;
    private static final int PREFERRED_BLOCK_BYTES = 4096;
    private static final String ALLOCATION = "base:allocation";

    private static final long GREETING_MAGIC = 0x4e42444d41474943L;
    private static final long OPTION_MAGIC = 0x49484156454f5054L;
    private static final long REPLY_MAGIC = 0x3e889045565a9L;
    private static final int OPTION_HEADER_BYTES = 16;
    private static final int FIXED_NEWSTYLE = 1;
    private static final int NO_ZEROES = 2;
    private static final int LEGACY_PADDING_BYTES = 124;

    private static final int EXPORT_NAME = 1;
    private static final int ABORT = 2;
    private static final int LIST = 3;
    private static final int STARTTLS = 5;
    private static final int INFO = 6;
    private static final int GO = 7;
    private static final int STRUCTURED_REPLY = 8;
    private static final int LIST_META_CONTEXT = 9;
    private static final int SET_META_CONTEXT = 10;

    private static final int REPLY_ACK = 1;
    private static final int REPLY_SERVER = 2;
    private static final int REPLY_INFO = 3;
    private static final int REPLY_META_CONTEXT = 4;
    private static final int ERROR_UNSUPPORTED = 0x80000001;
    private static final int ERROR_POLICY = 0x80000002;
    private static final int ERROR_INVALID = 0x80000003;
    private static final int ERROR_TLS_REQUIRED = 0x80000005;
    private static final int ERROR_UNKNOWN_EXPORT = 0x80000006;

    private static final int INFO_EXPORT = 0;
    private static final int INFO_NAME = 1;
    private static final int INFO_BLOCK_SIZE = 3;

    private enum Phase {
        FLAGS,
        OPTIONS,
        OVER
    }

    private final Channel connection;
    private final Export export;
    private final Optional<SslContext> tls;
    private @Nullable Future<?> deadline;
    private Phase phase = Phase.FLAGS;
    private int clientFlags;
    private int optionsSeen;
    private int option;
    private boolean secured;
    private boolean structured;
    private boolean blockStatus;

    private Negotiation(Channel connection, Export export, Optional<SslContext> tls) {
        this.connection = connection;
        this.export = export;
        this.tls = tls;
    }

    static void install(Channel connection, Export export, Optional<SslContext> tls) {
        connection.pipeline().addLast(new Negotiation(connection, export, tls), new Hangup());
    }

    @Override
    public void channelActive(ChannelHandlerContext context) {
        Runnable giveUp = () -> {
            var _ = context.close();
        };
        deadline = context.executor().schedule(giveUp, MAX_SECONDS, TimeUnit.SECONDS);
        send(data().writeLong(GREETING_MAGIC).writeLong(OPTION_MAGIC).writeShort(FIXED_NEWSTYLE | NO_ZEROES));
    }

    @Override
    protected void handlerRemoved0(ChannelHandlerContext context) {
        if (deadline != null) {
            deadline.cancel(false);
        }
    }

    @Override
    protected void decode(ChannelHandlerContext context, ByteBuf in, List<Object> out) {
        switch (phase) {
            case FLAGS -> readFlags(in);
            case OPTIONS -> readOption(in);
            case OVER -> in.skipBytes(in.readableBytes());
        }
    }

    private void readFlags(ByteBuf in) {
        if (in.readableBytes() >= Integer.BYTES) {
            clientFlags = in.readInt();
            phase = Phase.OPTIONS;
            require((clientFlags & ~NO_ZEROES) == FIXED_NEWSTYLE, "it does not speak fixed newstyle NBD");
        }
    }

    private void readOption(ByteBuf in) {
        if (in.readableBytes() < OPTION_HEADER_BYTES) {
            return;
        }
        require(in.getLong(in.readerIndex()) == OPTION_MAGIC, "an option has the wrong magic number");
        long length = in.getUnsignedInt(in.readerIndex() + 12);
        require(length <= MAX_OPTION_BYTES, "an option is longer than " + MAX_OPTION_BYTES + " bytes");
        if (in.readableBytes() < OPTION_HEADER_BYTES + length) {
            return;
        }
        require(++optionsSeen <= MAX_OPTIONS, "it has sent more than " + MAX_OPTIONS + " options");
        option = in.skipBytes(Long.BYTES).readInt();
        ByteBuf body = in.skipBytes(Integer.BYTES).readSlice((int) length);
        // Otherwise bytes that were sent in the clear would count as protected.
        require(option != STARTTLS || !in.isReadable(), "it did not wait for the answer to STARTTLS");
        try {
            answer(body);
        } catch (IndexOutOfBoundsException _) {
            refuse(ERROR_INVALID, "the option is cut short");
        }
    }

    private void answer(ByteBuf body) {
        if (tls.isPresent() && !secured && option != STARTTLS && option != ABORT) {
            require(option != EXPORT_NAME, "it does not use TLS");
            refuse(ERROR_TLS_REQUIRED, "this server needs TLS with a client certificate");
            return;
        }
        if (body.isReadable() && (option == LIST || option == STARTTLS || option == STRUCTURED_REPLY)) {
            refuse(ERROR_INVALID, "the option takes no data");
            return;
        }
        switch (option) {
            case EXPORT_NAME -> chooseByName(body.toString(UTF_8));
            case ABORT -> abort();
            case LIST -> list();
            case STARTTLS -> startTls();
            case INFO, GO -> describe(body);
            case STRUCTURED_REPLY -> {
                structured = true;
                acknowledge();
            }
            case LIST_META_CONTEXT, SET_META_CONTEXT -> matchContexts(body);
            default -> refuse(ERROR_UNSUPPORTED, "the option is not supported");
        }
    }

    private void chooseByName(String name) {
        require(export.answersTo(name), "it asked for an export that does not exist");
        send(sizeAndFlags(data()).writeZero((clientFlags & NO_ZEROES) == 0 ? LEGACY_PADDING_BYTES : 0));
        startTransmission();
    }

    private void abort() {
        phase = Phase.OVER;
        acknowledge();
        var _ = connection.writeAndFlush(EMPTY_BUFFER).addListener(ChannelFutureListener.CLOSE);
    }

    private void list() {
        byte[] name = export.name().getBytes(UTF_8);
        reply(REPLY_SERVER, data().writeInt(name.length).writeBytes(name));
        acknowledge();
    }

    private void startTls() {
        if (tls.isEmpty()) {
            refuse(ERROR_POLICY, "this server has no TLS");
        } else if (secured) {
            refuse(ERROR_INVALID, "TLS has already begun");
        } else {
            acknowledge();
            connection.pipeline().addFirst(tls.get().newHandler(connection.alloc()));
            secured = true;
        }
    }

    private void describe(ByteBuf body) {
        String name = string(body);
        body.skipBytes(body.readUnsignedShort() * Short.BYTES); // it gets all that we have, whatever it asks for
        if (!accept(name, body)) {
            return;
        }
        reply(REPLY_INFO, sizeAndFlags(data().writeShort(INFO_EXPORT)));
        reply(REPLY_INFO, data().writeShort(INFO_NAME).writeBytes(export.name().getBytes(UTF_8)));
        reply(
                REPLY_INFO,
                data().writeShort(INFO_BLOCK_SIZE)
                        .writeInt(1)
                        .writeInt(PREFERRED_BLOCK_BYTES)
                        .writeInt(Request.MAX_DATA_BYTES));
        acknowledge();
        if (option == GO) {
            startTransmission();
        }
    }

    private void matchContexts(ByteBuf body) {
        boolean listing = option == LIST_META_CONTEXT;
        blockStatus &= listing;
        String name = string(body);
        long queries = body.readUnsignedInt();
        boolean matched = listing && queries == 0;
        for (long i = 0; i < queries; i++) {
            String query = string(body);
            matched |= query.equals(ALLOCATION) || (listing && query.equals("base:"));
        }
        if (!listing && !structured) {
            refuse(ERROR_INVALID, "block status needs structured replies");
        } else if (accept(name, body)) {
            if (matched && export.allocation().isPresent()) {
                blockStatus |= !listing;
                int id = listing ? 0 : BlockStatus.CONTEXT_ID;
                reply(REPLY_META_CONTEXT, data().writeInt(id).writeBytes(ALLOCATION.getBytes(UTF_8)));
            }
            acknowledge();
        }
    }

    /** Refuses the option, and gives false, if it has bytes left over or names another export. */
    private boolean accept(String name, ByteBuf rest) {
        if (rest.isReadable()) {
            refuse(ERROR_INVALID, "the option is longer than its content");
        } else if (!export.answersTo(name)) {
            refuse(ERROR_UNKNOWN_EXPORT, "the only export is '" + export.name() + "'");
        }
        return !rest.isReadable() && export.answersTo(name);
    }

    private void startTransmission() {
        var commands = new Commands(export, new Replies(connection.alloc(), structured), blockStatus);
        connection.pipeline().replace(this, "transmission", new Transmission(connection, commands, !secured));
    }

    private ByteBuf sizeAndFlags(ByteBuf out) {
        return out.writeLong(export.device().size()).writeShort(export.transmissionFlags(structured));
    }

    private static String string(ByteBuf body) {
        int length = (int) Math.min(body.readUnsignedInt(), Integer.MAX_VALUE);
        return body.readSlice(length).toString(UTF_8);
    }

    private void acknowledge() {
        reply(REPLY_ACK, EMPTY_BUFFER);
    }

    private void refuse(int error, String reason) {
        reply(error, Unpooled.copiedBuffer(reason, UTF_8));
    }

    private void reply(int type, ByteBuf content) {
        send(data().writeLong(REPLY_MAGIC)
                .writeInt(option)
                .writeInt(type)
                .writeInt(content.readableBytes())
                .writeBytes(content));
    }

    private void send(ByteBuf message) {
        var _ = connection.writeAndFlush(message);
    }

    private static ByteBuf data() {
        return Unpooled.buffer();
    }

    private void require(boolean holds, String otherwise) {
        if (!holds) {
            phase = Phase.OVER;
            throw Errno.MALFORMED.because(otherwise);
        }
    }
}
