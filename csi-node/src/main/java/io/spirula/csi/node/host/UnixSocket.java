package io.spirula.csi.node.host;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static java.lang.foreign.ValueLayout.JAVA_SHORT;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.csi.call.Fault;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.OptionalInt;

/** A Unix socket by its descriptor, for what Java's own cannot do: pass descriptors, and be handed to the kernel. */
public record UnixSocket(int descriptor) implements AutoCloseable {
    public static final int STREAM = 1;
    public static final int PACKETS = 5;

    private static final int AF_UNIX = 1;
    private static final int SOCK_CLOEXEC = 0x80000;
    private static final int MAX_PATH_BYTES = 107;
    private static final int MAX_TEXT_BYTES = 256;
    private static final int MSG_NOSIGNAL = 0x4000;
    private static final int MSG_CMSG_CLOEXEC = 0x40000000;
    private static final int SOL_SOCKET = 1;
    private static final int SCM_RIGHTS = 1;
    private static final int SHUT_RDWR = 2;

    /** One packet. Whoever receives a descriptor has to close it. */
    public record Message(String text, OptionalInt descriptor) {}

    /** Empty if nobody listens there. */
    public static Optional<UnixSocket> connect(Path path, int type) {
        MemorySegment address = address(path);
        UnixSocket socket = open(type);
        if (Libc.call("connect", socket.descriptor, address, (int) address.byteSize()) < 0) {
            socket.close();
            return Optional.empty();
        }
        return Optional.of(socket);
    }

    public static UnixSocket listen(Path path, int type) {
        MemorySegment address = address(path);
        HostFiles.attempt("replace " + path, () -> Files.deleteIfExists(path));
        UnixSocket socket = open(type);
        Libc.check("bind " + path, Libc.call("bind", socket.descriptor, address, (int) address.byteSize()));
        Libc.check("listen on " + path, Libc.call("listen", socket.descriptor, 4));
        return socket;
    }

    public UnixSocket accept() {
        return new UnixSocket(Libc.check(
                "accept a connection",
                Libc.call("accept4", descriptor, MemorySegment.NULL, MemorySegment.NULL, SOCK_CLOEXEC)));
    }

    /** Waits up to the limit. True if a connection, a message or the end of the stream has come. */
    public boolean awaitInput(Duration limit) {
        return Libc.poll(descriptor, Libc.POLLIN, limit) != 0;
    }

    /** False if the other end has gone. A descriptor is safe in the socket even if this process dies next. */
    public boolean send(String text, OptionalInt passed) {
        try (var arena = Arena.ofConfined()) {
            MemorySegment control = arena.allocateFrom(JAVA_INT, 20, 0, SOL_SOCKET, SCM_RIGHTS, passed.orElse(0), 0);
            MemorySegment header = header(
                    arena,
                    arena.allocateFrom(JAVA_BYTE, text.getBytes(UTF_8)),
                    passed.isPresent() ? control : MemorySegment.NULL);
            return Libc.call("sendmsg", descriptor, header, MSG_NOSIGNAL) >= 0;
        }
    }

    /** Empty once the other end has gone, and all that it sent has been read. */
    public Optional<Message> receive() {
        try (var arena = Arena.ofConfined()) {
            MemorySegment text = arena.allocate(MAX_TEXT_BYTES + 1);
            MemorySegment control = arena.allocate(JAVA_INT, 6);
            MemorySegment header = header(arena, text.asSlice(0, MAX_TEXT_BYTES), control);
            int length;
            do {
                length = Libc.call("recvmsg", descriptor, header, MSG_CMSG_CLOEXEC);
            } while (length == -Libc.ECONNRESET); // reported once, ahead of what is still queued
            boolean passed = control.get(JAVA_INT, 12) == SCM_RIGHTS;
            return length <= 0
                    ? Optional.empty()
                    : Optional.of(new Message(
                            text.getString(0),
                            passed ? OptionalInt.of(control.get(JAVA_INT, 16)) : OptionalInt.empty()));
        }
    }

    /** Wakes a thread that waits to receive. */
    public void shutDown() {
        Libc.call("shutdown", descriptor, SHUT_RDWR);
    }

    @Override
    public void close() {
        Libc.close(descriptor);
    }

    private static UnixSocket open(int type) {
        return new UnixSocket(Libc.check("open a socket", Libc.call("socket", AF_UNIX, type | SOCK_CLOEXEC, 0)));
    }

    /** {@code sockaddr_un}. */
    private static MemorySegment address(Path path) {
        if (path.toString().getBytes(UTF_8).length > MAX_PATH_BYTES) {
            throw Fault.INVALID.because("the socket " + path + " has a path of more than " + MAX_PATH_BYTES + " bytes");
        }
        MemorySegment address = Arena.ofAuto().allocate(MAX_PATH_BYTES + 3, Short.BYTES);
        address.set(JAVA_SHORT, 0, (short) AF_UNIX);
        address.setString(Short.BYTES, path.toString());
        return address;
    }

    /** {@code msghdr}. The control is one {@code cmsghdr}: u64 length, level, type, and a descriptor. */
    private static MemorySegment header(Arena arena, MemorySegment data, MemorySegment control) {
        MemorySegment vector = arena.allocateFrom(JAVA_LONG, data.address(), data.byteSize());
        return arena.allocateFrom(JAVA_LONG, 0, 0, vector.address(), 1, control.address(), control.byteSize(), 0);
    }
}
