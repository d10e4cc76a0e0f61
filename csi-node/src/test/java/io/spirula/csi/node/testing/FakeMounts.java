package io.spirula.csi.node.testing;

import io.spirula.csi.call.Fault;
import io.spirula.csi.node.host.Mount;
import io.spirula.csi.node.host.MountTable;
import io.spirula.csi.node.testing.FakeHost.Step;
import io.spirula.rbd.store.Errno;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;

/** A mount table. Mount points are real files and directories, on which nothing is really mounted. */
public final class FakeMounts implements MountTable {
    private final FakeHost host;
    private final List<Mount> table = new CopyOnWriteArrayList<>();
    private final Map<Path, List<String>> mountOptions = new ConcurrentHashMap<>();

    FakeMounts(FakeHost host) {
        this.host = host;
    }

    /** The options of the last filesystem that was mounted there. */
    public List<String> optionsAt(Path point) {
        return mountOptions.get(point);
    }

    /** Mounts something that is no volume. */
    public void mountForeign(Path point) {
        table.add(new Mount("0:99", "/", point, false, "nfs", false));
    }

    /** As when an I/O error in its journal stops the filesystem. */
    public void stopFilesystem(Path point) {
        String device = require(point).device();
        table.replaceAll(mount -> mount.device().equals(device)
                ? new Mount(device, mount.root(), mount.point(), mount.readOnly(), mount.type(), true)
                : mount);
    }

    @Override
    public List<Mount> all() {
        return List.copyOf(table);
    }

    @Override
    public void mount(Path path, Path point, String type, List<String> options) {
        host.take(Step.MOUNT);
        FakeDevice device = host.devices().at(path);
        if (!Files.isDirectory(point) || !device.read(0).startsWith(type + " ")) {
            throw Fault.HOST.because("cannot mount " + path + " as " + type + " on " + point);
        }
        device.write(FakeFilesystems.JOURNAL_OFFSET, "replayed"); // even a read-only mount does this
        table.add(new Mount(device.describe().number(), "/", point, options.contains("ro"), type, false));
        mountOptions.put(point, List.copyOf(options));
    }

    @Override
    public void bind(Path source, Path point) {
        bind(source, point, false);
    }

    @Override
    public void bindReadOnly(Path source, Path point) {
        bind(source, point, true);
    }

    @Override
    public void unmount(Path point) {
        host.take(Step.UNMOUNT);
        table.remove(require(point));
    }

    @Override
    public boolean isDangling(Mount mount) {
        return mount.isDeviceNode() && host.devices().find(mount::exposes).isEmpty();
    }

    Mount require(Path point) {
        return at(point).orElseThrow(() -> Fault.HOST.because(point + " is not mounted"));
    }

    FakeDevice deviceOf(Mount mount) {
        return host.devices().find(mount::exposes).orElseThrow(() -> Errno.IO.because("No such device"));
    }

    boolean hasFilesystemOn(FakeDevice device) {
        return table.stream().anyMatch(mount -> !mount.isDeviceNode() && mount.exposes(device.describe()));
    }

    void clear() {
        table.clear();
    }

    private void bind(Path source, Path point, boolean readOnly) {
        host.take(Step.BIND);
        Optional<Mount> filesystem = at(source);
        if (filesystem.isPresent() ? !Files.isDirectory(point) : !Files.isRegularFile(point)) {
            throw Fault.HOST.because("cannot bind " + source + " to " + point);
        }
        table.add(filesystem
                .map(mount -> new Mount(
                        mount.device(), "/", point, readOnly || mount.readOnly(), mount.type(), mount.stopped()))
                .orElseGet(() -> new Mount(
                        "0:5", "/" + host.devices().at(source).describe().name(), point, readOnly, "devtmpfs", false)));
    }
}
