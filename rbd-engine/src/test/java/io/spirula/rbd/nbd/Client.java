package io.spirula.rbd.nbd;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.EOFException;
import java.io.IOException;
import java.net.SocketAddress;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** Speaks NBD byte by byte, so that it can also say what real clients do not. Its numbers are the specification's. */
final class Client implements AutoCloseable {
    static final int ACK = 1;
    static final int STARTTLS = 5;
    static final int GO = 7;
    static final int STRUCTURED_REPLY = 8;
    static final int SET_META_CONTEXT = 10;

    /** {@code content} is what follows the header of a structured reply. */
    record Reply(long cookie, int error, ByteBuffer content) {}

    final SocketChannel socket;
    private long cookies;

    Client(Path path) throws IOException {
        this(UnixDomainSocketAddress.of(path));
    }

    Client(SocketAddress address) throws IOException {
        socket = SocketChannel.open(address);
        assertThat(new String(receive(18).array(), UTF_8)).startsWith("NBDMAGICIHAVEOPT");
        send(ByteBuffer.allocate(4).putInt(3).array());
    }

    static byte[] option(int option, byte[] data) {
        return ByteBuffer.allocate(16 + data.length)
                .put("IHAVEOPT".getBytes(UTF_8))
                .putInt(option)
                .putInt(data.length)
                .put(data)
                .array();
    }

    static byte[] allocationQuery() {
        return ByteBuffer.allocate(27)
                .putInt(0)
                .putInt(1)
                .putInt(15)
                .put("base:allocation".getBytes(UTF_8))
                .array();
    }

    static byte[] request(int flags, int command, long cookie, long offset, long length) {
        return ByteBuffer.allocate(28)
                .putInt(0x25609513)
                .putShort((short) flags)
                .putShort((short) command)
                .putLong(cookie)
                .putLong(offset)
                .putInt((int) length)
                .array();
    }

    /** The types of the option's replies. */
    List<Integer> ask(int option, byte[] data) throws IOException {
        send(option(option, data));
        var types = new ArrayList<Integer>();
        do {
            var header = receive(20);
            assertThat(header.getInt(8)).isEqualTo(option);
            types.add(header.getInt(12));
            receive(header.getInt(16));
        } while (types.getLast() > ACK);
        return types;
    }

    Client go() throws IOException {
        assertThat(ask(GO, new byte[6])).endsWith(ACK);
        return this;
    }

    Client structured() throws IOException {
        assertThat(ask(STRUCTURED_REPLY, new byte[0])).containsExactly(ACK);
        assertThat(ask(SET_META_CONTEXT, allocationQuery())).endsWith(ACK);
        return go();
    }

    long start(int flags, int command, long offset, long length) throws IOException {
        send(request(flags, command, ++cookies, offset, length));
        return cookies;
    }

    Reply call(int flags, int command, long offset, long length) throws IOException {
        long cookie = start(flags, command, offset, length);
        if (command == Request.WRITE) {
            send(new byte[(int) length]);
        }
        Reply reply = reply();
        assertThat(reply.cookie()).isEqualTo(cookie);
        return reply;
    }

    void write(long offset, byte[] data) throws IOException {
        start(0, Request.WRITE, offset, data.length);
        send(data);
        assertThat(reply().error()).isZero();
    }

    byte[] read(long offset, int length) throws IOException {
        Reply reply = call(0, Request.READ, offset, length);
        assertThat(reply.error()).isZero();
        if (!reply.content().hasRemaining()) {
            return receive(length).array();
        }
        assertThat(reply.content().getLong()).isEqualTo(offset);
        var data = new byte[reply.content().remaining()];
        reply.content().get(data);
        return data;
    }

    Reply reply() throws IOException {
        var header = receive(16);
        if (header.getInt(0) == 0x67446698) {
            return new Reply(header.getLong(8), header.getInt(4), ByteBuffer.allocate(0));
        }
        assertThat(header.getInt(0)).isEqualTo(0x668e33ef);
        var content = receive(receive(4).getInt());
        return new Reply(header.getLong(8), header.getShort(6) < 0 ? content.getInt(0) : 0, content);
    }

    void send(byte[] bytes) throws IOException {
        socket.write(ByteBuffer.wrap(bytes));
    }

    ByteBuffer receive(int length) throws IOException {
        var bytes = ByteBuffer.allocate(length);
        while (bytes.hasRemaining()) {
            if (socket.read(bytes) < 0) {
                throw new EOFException();
            }
        }
        return bytes.flip();
    }

    @Override
    public void close() throws IOException {
        socket.close();
    }
}
