package io.spirula.csi.node.testing;

import io.spirula.csi.call.Fault;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.Devices;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.csi.node.host.KrbdImage;
import io.spirula.csi.node.testing.FakeHost.Step;
import io.spirula.csi.request.AttachParameters;
import io.spirula.csi.request.Mounter;
import io.spirula.rbd.device.BlockDevice;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Predicate;

/** A kernel that has only the FUSE mounter. Its FUSE keeper runs until a test stops it. */
public final class FakeDevices implements Devices {
    private final FakeHost host;
    private final List<FakeDevice> all = new CopyOnWriteArrayList<>();
    private final AtomicInteger nextIndex = new AtomicInteger();
    private final Set<Attachment> directories = ConcurrentHashMap.newKeySet();

    /** The connections that the keeper holds, by attachment name. */
    private final Map<String, Duration> kept = new ConcurrentHashMap<>();

    private volatile boolean hasKeeper = true;

    FakeDevices(FakeHost host) {
        this.host = host;
    }

    public List<KernelDevice> all() {
        return all.stream().map(FakeDevice::describe).toList();
    }

    public Set<Attachment> attachments() {
        return Set.copyOf(directories);
    }

    /** How long each device's I/O would wait for the next node service. */
    public List<Duration> reconnectTimeouts() {
        return List.copyOf(kept.values());
    }

    public void stopKeeper() {
        hasKeeper = false;
        kept.clear();
    }

    /** As an administrator's {@code losetup --detach} of each device. */
    public void detachByHand() {
        all.clear();
    }

    @Override
    public Choice choose(AttachParameters wanted, KrbdImage image, Optional<String> needsEngine) {
        if (!wanted.order().contains(Mounter.FUSE)) {
            throw Fault.NOT_READY.because("this node cannot attach " + image.ref() + " by " + wanted.order());
        }
        return new Choice(Mounter.FUSE, List.of());
    }

    @Override
    public void open(Attachment attachment) {
        host.take(Step.OPEN_ATTACHMENT);
        HostFiles.createPrivateDirectory(attachment.directory());
        directories.add(attachment);
    }

    @Override
    public KernelDevice map(Attachment attachment, KrbdImage image, boolean readOnly, List<String> options) {
        throw Fault.HOST.because("the kernel has no rbd module");
    }

    @Override
    public KrbdClient krbdClient(KernelDevice device) {
        throw Fault.HOST.because("the kernel has no rbd module");
    }

    @Override
    public KernelDevice serve(Attachment attachment, Mounter mounter, BlockDevice device, boolean readOnly) {
        host.take(Step.ATTACH);
        var attached = new FakeDevice(nextIndex.getAndIncrement(), attachment.name(), device, readOnly);
        all.add(attached);
        return attached.describe();
    }

    @Override
    public boolean resume(Attachment attachment, Mounter mounter, BlockDevice device, boolean readOnly) {
        if (!kept.containsKey(attachment.name())) {
            return false;
        }
        of(attachment, false).getFirst().server = device;
        return true;
    }

    @Override
    public void abortUnresumed() {
        all.stream()
                .filter(device -> device.beneath == null && device.server == null)
                .forEach(device -> kept.remove(device.attachment));
    }

    @Override
    public List<KernelDevice> devices(Attachment attachment) {
        return of(attachment, false).stream().map(FakeDevice::describe).toList();
    }

    @Override
    public KernelDevice device(Attachment attachment, boolean readOnly) {
        return findOrStack(of(attachment, false), readOnly);
    }

    @Override
    public boolean isAttached(Attachment attachment) {
        return of(attachment, false).stream().anyMatch(device -> device.server != null);
    }

    @Override
    public void grow(Attachment attachment) {
        of(attachment, false).forEach(FakeDevice::grow);
    }

    @Override
    public void setReconnectTimeout(Attachment attachment, Duration timeout) {
        if (hasKeeper && isAttached(attachment)) {
            kept.put(attachment.name(), timeout);
        }
    }

    @Override
    public Optional<String> restartRisk(Attachment attachment) {
        return hasKeeper ? Optional.empty() : Optional.of("no FUSE keeper runs on this node");
    }

    @Override
    public boolean hasFuseKeeper() {
        return hasKeeper;
    }

    @Override
    public boolean handOver(Attachment attachment, Duration timeout) {
        host.take(Step.HAND_OVER);
        setReconnectTimeout(attachment, timeout);
        return hasKeeper;
    }

    @Override
    public void detach(Attachment attachment, boolean force) {
        if (!directories.contains(attachment) && !Files.exists(attachment.directory())) {
            return;
        }
        host.take(Step.DETACH);
        remove(of(attachment, false));
        kept.remove(attachment.name());
        empty(attachment);
        HostFiles.attempt("remove the directory", () -> Files.deleteIfExists(attachment.directory()));
        directories.remove(attachment);
    }

    List<FakeDevice> of(Attachment attachment, boolean encrypted) {
        return all.stream()
                .filter(device -> device.attachment.equals(attachment.name()) && device.encrypted == encrypted)
                .toList();
    }

    Optional<FakeDevice> find(Predicate<KernelDevice> wanted) {
        return all.stream().filter(device -> wanted.test(device.describe())).findFirst();
    }

    FakeDevice at(Path path) {
        return find(device -> device.path().equals(path)).orElseThrow(() -> Fault.HOST.because("no device " + path));
    }

    FakeDevice stack(FakeDevice beneath, boolean encrypted, boolean readOnly) {
        var device = new FakeDevice(nextIndex.getAndIncrement(), beneath, encrypted, readOnly);
        all.add(device);
        return device;
    }

    KernelDevice findOrStack(List<FakeDevice> devices, boolean readOnly) {
        return devices.stream()
                .filter(device -> device.readOnly == readOnly)
                .findFirst()
                .orElseGet(() -> stack(devices.getFirst(), devices.getFirst().encrypted, readOnly))
                .describe();
    }

    /** Refuses a device that has a filesystem or another device on it. */
    void remove(List<FakeDevice> devices) {
        for (FakeDevice device : devices.reversed()) {
            if (host.mounts().hasFilesystemOn(device) || all.stream().anyMatch(other -> other.beneath == device)) {
                throw Fault.NOT_READY.because(device.describe().path() + " is still open or mounted");
            }
            all.remove(device);
        }
    }

    void disconnectAll() {
        all.forEach(device -> device.server = null);
    }

    /** The mount points of the directories stay, since they are on a disk. */
    void clear() {
        all.clear();
        kept.clear();
        directories.forEach(FakeDevices::empty);
        directories.clear();
    }

    private static void empty(Attachment attachment) {
        for (Path file : HostFiles.list(attachment.directory())) {
            HostFiles.attempt("remove " + file, () -> Files.deleteIfExists(file));
        }
    }
}
