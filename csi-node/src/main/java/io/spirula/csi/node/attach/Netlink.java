package io.spirula.csi.node.attach;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.spirula.csi.node.host.Libc;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;

/**
 * Requests to the kernel's generic netlink families.
 *
 * <pre>
 * message:   0 length (u32)   4 family (u16)   6 flags (u16)   8 sequence   12 port   16 command (u8)   17 version   20 attributes
 * outcome:   family 2, with a negative errno or zero at 16
 * attribute: 0 length (u16)   2 type (u16)   4 value, padded to four bytes
 * </pre>
 */
public final class Netlink implements AutoCloseable {
    private static final int AF_NETLINK = 16;
    private static final int SOCK_RAW_CLOEXEC = 0x80003;
    private static final int NETLINK_GENERIC = 16;
    private static final short REQUEST_AND_ACK = 1 | 4;
    private static final int OUTCOME = 2;
    private static final int HEADER_BYTES = 20;
    private static final int MAX_MESSAGE_BYTES = 8192;
    private static final int NESTED = 0x8000;

    private static final Family CONTROLLER = new Family(16, 0);
    private static final int GET_FAMILY = 3;
    private static final int FAMILY_ID = 1;
    private static final int FAMILY_NAME = 2;
    private static final int FAMILY_LAST_ATTRIBUTE = 5;

    /** A family, with the highest type of attribute that it knows. */
    public record Family(int id, int lastAttribute) {}

    /** The attributes of a request. */
    public static final class Attributes {
        private final ByteBuffer bytes = buffer(MAX_MESSAGE_BYTES - HEADER_BYTES);

        public Attributes u32(int type, int value) {
            return add(type, buffer(Integer.BYTES).putInt(0, value));
        }

        public Attributes u64(int type, long value) {
            return add(type, buffer(Long.BYTES).putLong(0, value));
        }

        public Attributes text(int type, String value) {
            return add(type, UTF_8.encode(value + '\0'));
        }

        public Attributes nest(int type, Attributes inner) {
            return add(type | NESTED, inner.content());
        }

        private Attributes add(int type, ByteBuffer value) {
            bytes.putShort((short) (4 + value.remaining()))
                    .putShort((short) type)
                    .put(value);
            bytes.position(padded(bytes.position()));
            return this;
        }

        private ByteBuffer content() {
            return bytes.duplicate().flip();
        }
    }

    /** Its status is zero or a negative errno. */
    public record Answer(int status, Map<Integer, ByteBuffer> attributes) {
        public Answer orThrow(String action) {
            Libc.check(action, status);
            return this;
        }

        public ByteBuffer get(int type) {
            return requireNonNull(attributes.get(type), "the kernel's answer lacks an attribute");
        }
    }

    private final int descriptor;

    /** The socket belongs to the network namespace of the calling thread. */
    public Netlink() {
        descriptor =
                Libc.check("open a netlink socket", Libc.call("socket", AF_NETLINK, SOCK_RAW_CLOEXEC, NETLINK_GENERIC));
    }

    public Optional<Family> family(String name) {
        Answer answer = request(CONTROLLER, GET_FAMILY, new Attributes().text(FAMILY_NAME, name));
        return answer.status() < 0
                ? Optional.empty()
                : Optional.of(new Family(
                        answer.get(FAMILY_ID).getChar(),
                        answer.get(FAMILY_LAST_ATTRIBUTE).getInt()));
    }

    public Answer request(Family family, int command, Attributes attributes) {
        try (var arena = Arena.ofConfined()) {
            MemorySegment memory = arena.allocate(MAX_MESSAGE_BYTES);
            ByteBuffer message = memory.asByteBuffer().order(ByteOrder.nativeOrder());
            int length =
                    message.position(HEADER_BYTES).put(attributes.content()).position();
            message.putInt(0, length).putShort(4, (short) family.id()).putShort(6, REQUEST_AND_ACK);
            message.put(16, (byte) command).put(17, (byte) 1);
            Libc.check("send a netlink request", (int) Libc.write(descriptor, memory.asSlice(0, length)));
            // The kernel has done the work by now, and has queued each message of its answer as a packet.
            var found = new HashMap<Integer, ByteBuffer>();
            while (true) {
                Libc.check("read a netlink answer", (int) Libc.read(descriptor, memory));
                if (message.getShort(4) == OUTCOME) {
                    return new Answer(message.getInt(16), found);
                }
                for (int at = HEADER_BYTES; at < message.getInt(0); at += padded(message.getChar(at))) {
                    int size = message.getChar(at) - 4;
                    found.put((int) message.getChar(at + 2), buffer(size).put(0, message, at + 4, size));
                }
            }
        }
    }

    @Override
    public void close() {
        Libc.close(descriptor);
    }

    private static int padded(int length) {
        return (length + 3) & -4;
    }

    private static ByteBuffer buffer(int bytes) {
        return ByteBuffer.allocate(bytes).order(ByteOrder.nativeOrder());
    }
}
