package io.spirula.csi.node.attach;

import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.Fault;
import io.spirula.csi.node.fuse.KeeperClient;
import io.spirula.csi.node.host.Attachment;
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

/** Chooses a path for each slot, and makes, grows and removes its devices. One call at a time may work on a slot. */
public final class Attacher {
    /** How long I/O waits for the next service, or for a new session with its store. */
    public static final Duration RECONNECT_TIMEOUT = Duration.ofMinutes(30);

    /**
     * How long I/O waits while one of this process's children uses the device. A container cannot end, and so cannot
     * restart, for as long as such a child waits; failing that one volume frees the others.
     */
    public static final Duration SHORT_RECONNECT_TIMEOUT = Duration.ofMinutes(1);

    /** A path, with the reason against each that comes before it. */
    public record Choice(Mounter mounter, List<String> passedOver) {
        @Override
        public String toString() {
            return String.join(
                    "; ",
                    Stream.concat(Stream.of(mounter.toString()), passedOver.stream())
                            .toList());
        }
    }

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

    /** Takes the first path that works. {@code needsEngine} says why the caller must see all I/O, if it must. */
    public Choice choose(AttachParameters wanted, KrbdImage image, Optional<String> needsEngine) {
        var reasons = new ArrayList<String>();
        for (Mounter mounter : wanted.order()) {
            Optional<String> objection = switch (mounter) {
                case KRBD -> needsEngine.or(() -> krbd.objection(image));
                case NBD -> nbd.objection();
                case FUSE -> FuseDeviceServer.objection();
            };
            if (objection.isEmpty()) {
                return new Choice(mounter, reasons);
            }
            reasons.add("not by " + mounter + ", as " + objection.get());
        }
        throw Fault.NOT_READY.because("this node cannot attach " + image.ref() + ": " + String.join("; ", reasons));
    }

    /** Comes first, and {@link #detach} undoes it. */
    public void open(Attachment slot) {
        mounts.mountMemory(HostFiles.createPrivateDirectory(slot.directory()));
    }

    public KernelDevice map(Attachment slot, KrbdImage image, boolean readOnly, List<String> options) {
        CallContext.step("mapping " + image.ref() + " with krbd");
        krbd.map(slot, image, readOnly, options);
        return device(slot, readOnly);
    }

    /** Attaches a device whose I/O this process serves. */
    public KernelDevice serve(Attachment slot, Mounter mounter, BlockDevice device, boolean readOnly) {
        CallContext.step("attaching a device by " + mounter);
        if (mounter == Mounter.NBD) {
            servers.put(slot, new NbdDeviceServer(slot, nbd, device, readOnly, SHORT_RECONNECT_TIMEOUT));
            return device(slot, readOnly);
        }
        servers.put(slot, FuseDeviceServer.mount(slot, keeper, mounts, device));
        return loops.attach(slot.fuseFile(), readOnly);
    }

    /** Serves the devices that a predecessor left. False if their I/O has failed already. */
    public boolean resume(Attachment slot, Mounter mounter, BlockDevice device, boolean readOnly) {
        Optional<DeviceServer> server = mounter == Mounter.NBD
                ? Optional.of(new NbdDeviceServer(slot, nbd, device, readOnly, RECONNECT_TIMEOUT))
                : FuseDeviceServer.resume(slot, keeper, device);
        server.ifPresent(resumed -> servers.put(slot, resumed));
        return server.isPresent();
    }

    /** The slot's devices, whether this process or a predecessor attached them. Loop devices come last. */
    public List<KernelDevice> devices(Attachment slot) {
        return Stream.of(krbd.devices(slot), nbd.devices(slot), loops.backedBy(slot.name()))
                .flatMap(List::stream)
                .toList();
    }

    /** A read-only mount of a device node still lets writes through, so a reader gets a loop device of its own. */
    public KernelDevice device(Attachment slot, boolean readOnly) {
        List<KernelDevice> devices = devices(slot);
        if (devices.isEmpty()) {
            throw Fault.HOST.because("sysfs shows no device for " + slot.name());
        }
        return devices.stream()
                .filter(device -> device.readOnly() == readOnly)
                .findFirst()
                .orElseGet(() -> loops.attach(backingFile(slot, devices.getFirst()), readOnly));
    }

    /** False if the devices are gone, going, or without a server. */
    public boolean isAttached(Attachment slot) {
        List<KernelDevice> devices = devices(slot);
        return !devices.isEmpty()
                && devices.stream().noneMatch(KernelDevice::autoclear)
                && server(slot)
                        .map(DeviceServer::isAlive)
                        .orElseGet(() -> !krbd.devices(slot).isEmpty());
    }

    /** From now on, if this process dies, the slot's I/O waits that long for a successor. */
    public void setPatience(Attachment slot, Duration patience) {
        server(slot).ifPresent(server -> server.setPatience(patience));
    }

    /** Why the slot's I/O would fail if this process died now. */
    public Optional<String> fragility(Attachment slot) {
        return server(slot).flatMap(DeviceServer::fragility);
    }

    /** Prepares for this process to exit. False if the slot's I/O will then fail. */
    public boolean handOver(Attachment slot, Duration patience) {
        return server(slot).map(server -> server.handOver(patience)).orElse(true);
    }

    public void grow(Attachment slot) {
        CallContext.step("growing the device");
        server(slot).ifPresent(DeviceServer::grow);
        krbd.devices(slot).forEach(krbd::refresh);
        loops.backedBy(slot.name()).stream()
                .findAny()
                .ifPresent(_ -> loops.grow(backingFile(slot, devices(slot).getFirst())));
    }

    /** Removes the devices that another process serves. One that is open goes when it is closed. */
    public void release(Attachment slot) {
        loops.detachAll(slot.name());
        nbd.disconnectIfUnused(slot);
        KernelDevice.awaitGone(() -> nbd.devices(slot));
    }

    /**
     * Returns only when nothing is left in the kernel and no I/O is in flight.
     *
     * @param force whether to take a krbd device from those who have it open
     */
    public void detach(Attachment slot, boolean force) {
        CallContext.step("detaching the device");
        loops.detachAll(slot.name());
        krbd.devices(slot).forEach(device -> KrbdDriver.unmap(device, force));
        if (servers.containsKey(slot)) {
            nbd.disconnectIfUnused(slot);
        } else {
            nbd.disconnect(slot);
        }
        KernelDevice.awaitGone(() -> nbd.devices(slot));
        unmountAll(slot.fuseMount());
        CallContext.step("waiting for the last I/O");
        server(slot).ifPresent(DeviceServer::close);
        servers.remove(slot);
        unmountAll(slot.directory());
        HostFiles.attempt("remove " + slot.directory(), () -> Files.deleteIfExists(slot.directory()));
    }

    private Optional<DeviceServer> server(Attachment slot) {
        return Optional.ofNullable(servers.get(slot));
    }

    /** A file with the slot's name, by which its loop devices are found again. */
    private Path backingFile(Attachment slot, KernelDevice first) {
        if (first.name().startsWith("loop")) {
            return slot.fuseFile();
        }
        Path node = slot.file(slot.name());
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
