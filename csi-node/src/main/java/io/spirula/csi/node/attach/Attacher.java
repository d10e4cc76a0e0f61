package io.spirula.csi.node.attach;

import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.Fault;
import io.spirula.csi.node.fuse.KeeperClient;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.Devices;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.HostNetwork;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.csi.node.host.KrbdImage;
import io.spirula.csi.node.host.Mounts;
import io.spirula.csi.node.host.Programs;
import io.spirula.csi.request.AttachParameters;
import io.spirula.csi.request.Mounter;
import io.spirula.rbd.device.BlockDevice;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;

/** Attaches images to Linux by krbd, NBD or FUSE, and keeps the servers of the devices whose I/O this process does. */
public final class Attacher implements Devices {
    private final Programs programs;
    private final Mounts mounts;
    private final LoopDevices loops;
    private final NbdDriver nbd;
    private final KrbdDriver krbd;
    private final KeeperClient keeper;
    private final Map<Attachment, DeviceServer> servers = new ConcurrentHashMap<>();

    public Attacher(Programs programs, HostNetwork network, KeeperClient keeper) {
        this.programs = programs;
        this.keeper = keeper;
        mounts = new Mounts(programs);
        loops = new LoopDevices(programs);
        nbd = new NbdDriver(network, programs);
        krbd = new KrbdDriver(network, programs);
    }

    @Override
    public Choice choose(AttachParameters wanted, KrbdImage image, Optional<String> needsEngine) {
        var reasons = new ArrayList<String>();
        for (Mounter mounter : wanted.order()) {
            Optional<String> whyUnusable = switch (mounter) {
                case KRBD -> needsEngine.or(() -> krbd.whyUnusable(image));
                case NBD -> nbd.whyUnusable();
                case FUSE -> FuseDeviceServer.whyUnusable();
            };
            if (whyUnusable.isEmpty()) {
                return new Choice(mounter, reasons);
            }
            reasons.add("not by " + mounter + ", as " + whyUnusable.get());
        }
        throw Fault.NOT_READY.because("this node cannot attach " + image.ref() + ": " + String.join("; ", reasons));
    }

    @Override
    public void open(Attachment attachment) {
        mounts.mountMemory(HostFiles.createPrivateDirectory(attachment.directory()));
    }

    @Override
    public KernelDevice map(Attachment attachment, KrbdImage image, boolean readOnly, List<String> options) {
        CallContext.step("mapping " + image.ref() + " with krbd");
        krbd.map(attachment, image, readOnly, options);
        return device(attachment, readOnly);
    }

    @Override
    public KrbdClient krbdClient(KernelDevice device) {
        return new KrbdClient(KrbdDriver.describe(device, "client_id"), KrbdDriver.describe(device, "client_addr"));
    }

    @Override
    public KernelDevice serve(Attachment attachment, Mounter mounter, BlockDevice device, boolean readOnly) {
        CallContext.step("attaching a device by " + mounter);
        if (mounter == Mounter.NBD) {
            servers.put(attachment, new NbdDeviceServer(attachment, nbd, device, readOnly, SHORT_RECONNECT_TIMEOUT));
            return device(attachment, readOnly);
        }
        servers.put(attachment, FuseDeviceServer.mount(attachment, keeper, mounts, device));
        return loops.attach(attachment.fuseFile(), readOnly);
    }

    @Override
    public boolean resume(Attachment attachment, Mounter mounter, BlockDevice device, boolean readOnly) {
        Optional<DeviceServer> server = mounter == Mounter.NBD
                ? Optional.of(new NbdDeviceServer(attachment, nbd, device, readOnly, RECONNECT_TIMEOUT))
                : FuseDeviceServer.resume(attachment, keeper, device);
        server.ifPresent(resumed -> servers.put(attachment, resumed));
        return server.isPresent();
    }

    @Override
    public void abortUnresumed() {
        keeper.releaseUnclaimed();
    }

    @Override
    public List<KernelDevice> devices(Attachment attachment) {
        return Stream.of(krbd.devices(attachment), nbd.devices(attachment), loops.backedBy(attachment.name()))
                .flatMap(List::stream)
                .toList();
    }

    @Override
    public KernelDevice device(Attachment attachment, boolean readOnly) {
        List<KernelDevice> devices = devices(attachment);
        if (devices.isEmpty()) {
            throw Fault.HOST.because("sysfs shows no device for " + attachment.name());
        }
        return devices.stream()
                .filter(device -> device.readOnly() == readOnly)
                .findFirst()
                .orElseGet(() -> loops.attach(backingFile(attachment, devices.getFirst()), readOnly));
    }

    @Override
    public boolean isAttached(Attachment attachment) {
        List<KernelDevice> devices = devices(attachment);
        return !devices.isEmpty()
                && devices.stream().noneMatch(KernelDevice::autoclear)
                && server(attachment)
                        .map(DeviceServer::isAlive)
                        .orElseGet(() -> !krbd.devices(attachment).isEmpty());
    }

    @Override
    public void setReconnectTimeout(Attachment attachment, Duration timeout) {
        server(attachment).ifPresent(server -> server.setReconnectTimeout(timeout));
    }

    @Override
    public Optional<String> restartRisk(Attachment attachment) {
        return server(attachment).flatMap(DeviceServer::restartRisk);
    }

    @Override
    public boolean hasFuseKeeper() {
        return keeper.isPresent();
    }

    @Override
    public boolean handOver(Attachment attachment, Duration timeout) {
        return server(attachment).map(server -> server.handOver(timeout)).orElse(true);
    }

    @Override
    public void grow(Attachment attachment) {
        CallContext.step("growing the device");
        server(attachment).ifPresent(DeviceServer::grow);
        krbd.devices(attachment).forEach(krbd::refresh);
        loops.backedBy(attachment.name()).stream()
                .findAny()
                .ifPresent(_ ->
                        loops.grow(backingFile(attachment, devices(attachment).getFirst())));
    }

    /** Removes the devices that another process serves. One that is open goes when it is closed. */
    public void release(Attachment attachment) {
        loops.detachAll(attachment.name());
        nbd.disconnectIfUnused(attachment);
        KernelDevice.awaitGone(() -> nbd.devices(attachment));
    }

    @Override
    public void detach(Attachment attachment, boolean force) {
        CallContext.step("detaching the device");
        loops.detachAll(attachment.name());
        krbd.devices(attachment).forEach(device -> KrbdDriver.unmap(device, force));
        if (servers.containsKey(attachment)) {
            nbd.disconnectIfUnused(attachment);
        } else {
            nbd.disconnect(attachment);
        }
        KernelDevice.awaitGone(() -> nbd.devices(attachment));
        unmountAll(attachment.fuseMount());
        CallContext.step("waiting for the last I/O");
        server(attachment).ifPresent(DeviceServer::close);
        servers.remove(attachment);
        unmountAll(attachment.directory());
        HostFiles.attempt("remove " + attachment.directory(), () -> Files.deleteIfExists(attachment.directory()));
    }

    private Optional<DeviceServer> server(Attachment attachment) {
        return Optional.ofNullable(servers.get(attachment));
    }

    /** A file with the attachment's name, by which its loop devices are found again. */
    private Path backingFile(Attachment attachment, KernelDevice first) {
        if (first.name().startsWith("loop")) {
            return attachment.fuseFile();
        }
        Path node = attachment.file(attachment.name());
        if (!Files.exists(node)) {
            String[] number = first.number().split(":", -1);
            programs.check("mknod", "--mode=0600", node.toString(), "b", number[0], number[1]);
        }
        return node;
    }

    private void unmountAll(Path point) {
        while (mounts.at(point).isPresent()) {
            mounts.abort(point);
        }
    }
}
