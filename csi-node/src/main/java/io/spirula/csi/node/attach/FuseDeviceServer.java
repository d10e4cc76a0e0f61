package io.spirula.csi.node.attach;

import io.spirula.csi.call.Fault;
import io.spirula.csi.node.fuse.FuseServer;
import io.spirula.csi.node.fuse.KeeperClient;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.Libc;
import io.spirula.csi.node.host.Mounts;
import io.spirula.rbd.device.BlockDevice;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.TimeUnit;

/** A FUSE mount with one file, which a keeper holds open between one service and the next. */
final class FuseDeviceServer implements DeviceServer {
    private static final Path DEVICE = Path.of("/dev/fuse");
    private static final Duration TIME_TO_FINISH_IO = Duration.ofMinutes(1);
    private static final Duration TIME_TO_DRAIN = Duration.ofSeconds(5);

    private final Attachment slot;
    private final KeeperClient keeper;
    private final int descriptor;
    private final FuseServer server;

    private FuseDeviceServer(Attachment slot, KeeperClient keeper, int descriptor, FuseServer server) {
        this.slot = slot;
        this.keeper = keeper;
        this.descriptor = descriptor;
        this.server = server;
    }

    static Optional<String> objection() {
        return Files.isWritable(DEVICE) && Files.isWritable(Path.of("/dev/loop-control"))
                ? Optional.empty()
                : Optional.of("/dev/fuse or /dev/loop-control is missing, or needs root");
    }

    static FuseDeviceServer mount(Attachment slot, KeeperClient keeper, Mounts mounts, BlockDevice device) {
        HostFiles.createPrivateDirectory(slot.fuseMount());
        int descriptor = Libc.open(DEVICE);
        try {
            mounts.mountFuse(descriptor, slot.fuseMount());
        } catch (RuntimeException e) {
            Libc.close(descriptor);
            throw e;
        }
        return new FuseDeviceServer(slot, keeper, descriptor, FuseServer.start(descriptor, slot.name(), device));
    }

    /** Empty if the connection ended with the predecessor. */
    static Optional<DeviceServer> resume(Attachment slot, KeeperClient keeper, BlockDevice device) {
        return keeper.inherit(slot.name())
                .map(descriptor -> new FuseDeviceServer(
                        slot, keeper, descriptor, FuseServer.takeOver(descriptor, slot.name(), device)));
    }

    @Override
    public boolean isAlive() {
        return !server.ended().isDone();
    }

    /** Without RESEND, the requests that a killed process had read would hang for ever. It is better that all fail. */
    @Override
    public void setPatience(Duration patience) {
        if (server.canResend()) {
            keeper.keep(slot.name(), descriptor, patience);
        } else {
            keeper.release(slot.name());
        }
    }

    @Override
    public Optional<String> fragility() {
        if (!keeper.isPresent()) {
            return Optional.of("no FUSE keeper runs on this node, so any restart of the node service fails the I/O");
        }
        return server.canResend()
                ? Optional.empty()
                : Optional.of("FUSE cannot resend requests before Linux 6.9, so the I/O cannot survive a crash of"
                        + " the node service; an orderly restart is safe. NBD has no such limit");
    }

    @Override
    public boolean handOver(Duration patience) {
        if (!keeper.isPresent()) {
            return false;
        }
        server.stopReading(slot.fuseMount());
        if (!endsWithin(TIME_TO_DRAIN) && !server.canResend()) {
            return false;
        }
        keeper.keep(slot.name(), descriptor, patience);
        return true;
    }

    @Override
    public void grow() {
        // The kernel asks for the file's size when its loop devices are grown.
    }

    @Override
    public void close() {
        keeper.release(slot.name());
        if (!endsWithin(TIME_TO_FINISH_IO)) {
            throw Fault.NOT_READY.because("the store has not finished the last I/O of " + slot.name());
        }
        // Any sooner, and a reply could land in some other file.
        Libc.close(descriptor);
    }

    private boolean endsWithin(Duration limit) {
        return server.ended()
                .thenApply(_ -> true)
                .completeOnTimeout(false, limit.toMillis(), TimeUnit.MILLISECONDS)
                .join();
    }
}
