package io.spirula.csi.node.attach;

import io.spirula.csi.call.Fault;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.Libc;
import io.spirula.csi.node.host.UnixSocket;
import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.nbd.Export;
import io.spirula.rbd.nbd.NbdServer;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;

/** The engine's NBD server, with the kernel as its one client. The kernel holds I/O between one server and the next. */
final class NbdDeviceServer implements DeviceServer {
    private static final int GREETING_BYTES = 18;
    private static final int FIXED_NEWSTYLE_NO_ZEROES = 3;
    private static final int OPT_EXPORT_NAME = 1;
    private static final int EXPORT_BYTES = 10;

    private final Attachment attachment;
    private final NbdDriver driver;
    private final BlockDevice device;
    private final NbdServer server;

    /** Connects a new device, or the one that the previous process left. */
    NbdDeviceServer(Attachment attachment, NbdDriver driver, BlockDevice device, boolean readOnly, Duration timeout) {
        this.attachment = attachment;
        this.driver = driver;
        this.device = device;
        Path path = attachment.file("nbd");
        server = NbdServer.onSocket(path, Export.of(device, readOnly));
        try (var socket = UnixSocket.connect(path, UnixSocket.STREAM)
                .orElseThrow(() -> Fault.HOST.because("cannot connect to " + path))) {
            ByteBuffer export = negotiate(socket);
            if (driver.devices(attachment).isEmpty()) {
                driver.connect(attachment, socket, export.getLong(), export.getChar(), timeout);
            } else {
                driver.reconnect(attachment, socket);
            }
        } catch (RuntimeException e) {
            server.close();
            throw e;
        }
    }

    @Override
    public boolean isAlive() {
        return true;
    }

    @Override
    public void setReconnectTimeout(Duration timeout) {
        driver.setReconnectTimeout(attachment, timeout);
    }

    @Override
    public Optional<String> restartRisk() {
        return Optional.empty();
    }

    @Override
    public boolean handOver(Duration timeout) {
        setReconnectTimeout(timeout);
        return true;
    }

    @Override
    public void grow() {
        driver.resize(attachment, device.size());
    }

    @Override
    public void close() {
        server.close();
    }

    /** The kernel leaves the handshake to user space. Gives the export's size (u64) and flags (u16). */
    private static ByteBuffer negotiate(UnixSocket socket) {
        ByteBuffer greeting = receive(socket, GREETING_BYTES);
        ByteBuffer request = ByteBuffer.allocateDirect(20)
                .putInt(FIXED_NEWSTYLE_NO_ZEROES)
                .putLong(greeting.getLong(8)) // the magic number of options
                .putInt(OPT_EXPORT_NAME)
                .putInt(0); // the length of the name
        Libc.check(
                "greet the NBD server", (int) Libc.write(socket.descriptor(), MemorySegment.ofBuffer(request.flip())));
        return receive(socket, EXPORT_BYTES);
    }

    private static ByteBuffer receive(UnixSocket socket, int bytes) {
        MemorySegment answer = Arena.ofAuto().allocate(bytes);
        for (long at = 0; at < bytes; ) {
            long count = Libc.read(socket.descriptor(), answer.asSlice(at));
            if (count <= 0 && count != -Libc.EINTR) {
                throw Fault.HOST.because("the NBD server ended the handshake");
            }
            at += Math.max(count, 0);
        }
        return answer.asByteBuffer();
    }
}
