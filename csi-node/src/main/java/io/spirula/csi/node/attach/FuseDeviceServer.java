package io.spirula.csi.node.attach;

import io.spirula.csi.call.Fault;
import io.spirula.csi.node.fuse.FuseServer;
import io.spirula.csi.node.fuse.KeeperClient;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.Libc;
import io.spirula.csi.node.host.Mounts;
import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.internal.TimeLimit;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;

/** A FUSE mount with one file, which a keeper holds open between one service and the next. */
final class FuseDeviceServer implements DeviceServer {
    private static final Path DEVICE = Path.of("/dev/fuse");
    private static final Duration TIME_TO_FINISH_IO = Duration.ofMinutes(1);
    private static final Duration TIME_TO_DRAIN = Duration.ofSeconds(5);

    private final Attachment attachment;
    private final KeeperClient keeper;
    private final int descriptor;
    private final FuseServer server;

    private FuseDeviceServer(Attachment attachment, KeeperClient keeper, int descriptor, FuseServer server) {
        this.attachment = attachment;
        this.keeper = keeper;
        this.descriptor = descriptor;
        this.server = server;
    }

    static Optional<String> whyUnusable() {
        return Files.isWritable(DEVICE) && Files.isWritable(Path.of("/dev/loop-control"))
                ? Optional.empty()
                : Optional.of("/dev/fuse or /dev/loop-control is missing, or needs root");
    }

    static FuseDeviceServer mount(Attachment attachment, KeeperClient keeper, Mounts mounts, BlockDevice device) {
        HostFiles.createPrivateDirectory(attachment.fuseMount());
        int descriptor = Libc.open(DEVICE);
        try {
            mounts.mountFuse(descriptor, attachment.fuseMount());
        } catch (RuntimeException e) {
            Libc.close(descriptor);
            throw e;
        }
        return new FuseDeviceServer(
                attachment, keeper, descriptor, FuseServer.start(descriptor, attachment.name(), device));
    }

    /** Empty if no keeper held the connection, which then ended with the previous process. */
    static Optional<DeviceServer> resume(Attachment attachment, KeeperClient keeper, BlockDevice device) {
        return keeper.inherit(attachment.name())
                .map(descriptor -> new FuseDeviceServer(
                        attachment, keeper, descriptor, FuseServer.takeOver(descriptor, attachment.name(), device)));
    }

    @Override
    public boolean isAlive() {
        return !server.ended().isDone();
    }

    /**
     * Without the kernel's RESEND, the requests that a killed process had read would hang for ever. So the keeper does
     * not hold such a connection, and a crash fails its I/O.
     */
    @Override
    public void setReconnectTimeout(Duration timeout) {
        if (server.canResend()) {
            keeper.keep(attachment.name(), descriptor, timeout);
        } else {
            keeper.release(attachment.name());
        }
    }

    @Override
    public Optional<String> restartRisk() {
        if (!keeper.isPresent()) {
            return Optional.of("no FUSE keeper runs on this node, so any restart of the node service fails the I/O");
        }
        return server.canResend()
                ? Optional.empty()
                : Optional.of("FUSE cannot resend requests before Linux 6.9, so the I/O cannot survive a crash of"
                        + " the node service; an orderly restart is safe. NBD has no such limit");
    }

    @Override
    public boolean handOver(Duration timeout) {
        if (!keeper.isPresent()) {
            return false;
        }
        server.stopReading(attachment.fuseMount());
        if (!endsWithin(TIME_TO_DRAIN) && !server.canResend()) {
            return false;
        }
        keeper.keep(attachment.name(), descriptor, timeout);
        return true;
    }

    @Override
    public void grow() {
        // The kernel asks for the file's size when its loop devices are grown.
    }

    @Override
    public void close() {
        keeper.release(attachment.name());
        if (!endsWithin(TIME_TO_FINISH_IO)) {
            throw Fault.NOT_READY.because("the store has not finished the last I/O of " + attachment.name());
        }
        // Only now: the number may be reused, and a late reply would be written to some other file.
        Libc.close(descriptor);
    }

    private boolean endsWithin(Duration limit) {
        return TimeLimit.completes(server.ended(), limit);
    }
}
