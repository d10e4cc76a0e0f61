package io.spirula.csi.node.testing;

import io.spirula.csi.call.Fault;
import io.spirula.csi.node.host.Host;
import io.spirula.csi.node.host.LuksDevices;
import io.spirula.csi.node.host.Mount;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.testing.FakeTicker;
import java.nio.file.Path;
import java.time.Instant;
import java.time.InstantSource;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;

/**
 * A machine whose mounts and devices are in memory. Like a kernel, it outlives the node services that use it, and
 * refuses to remove what is in use. Filesystems and LUKS headers are real sectors, written through the device to the
 * store, so they survive snapshots and clones and are hit by the store's faults.
 */
public final class FakeHost implements Host {
    /** What a test can count, fail, or interrupt. */
    public enum Step {
        OPEN_ATTACHMENT,
        ATTACH,
        LUKS_FORMAT,
        LUKS_OPEN,
        PROBE,
        FORMAT,
        CHECK,
        MOUNT,
        GROW_FILESYSTEM,
        BIND,
        SYNC,
        TRIM,
        FREEZE,
        THAW,
        HAND_OVER,
        UNMOUNT,
        LUKS_CLOSE,
        DETACH
    }

    private final FakeDevices devices = new FakeDevices(this);
    private final FakeMounts mounts = new FakeMounts(this);
    private final FakeFilesystems filesystems = new FakeFilesystems(this);
    private final FakeLuks luks = new FakeLuks(this);
    private final FakeTicker ticker = new FakeTicker();
    private final List<Step> steps = new CopyOnWriteArrayList<>();
    private final Map<Step, Runnable> hooks = new ConcurrentHashMap<>();

    @Override
    public FakeMounts mounts() {
        return mounts;
    }

    @Override
    public FakeFilesystems filesystems() {
        return filesystems;
    }

    @Override
    public FakeDevices devices() {
        return devices;
    }

    @Override
    public LuksDevices luks() {
        return luks;
    }

    @Override
    public FakeTicker ticker() {
        return ticker;
    }

    @Override
    public InstantSource clock() {
        return () -> Instant.EPOCH.plusNanos(ticker.nanos());
    }

    /** The node service has exited, and no longer serves its devices. */
    @Override
    public void close() {
        devices.disconnectAll();
    }

    /** Mounts, devices and the attachments' directories are lost. Stop the node service first. */
    public void reboot() {
        mounts.clear();
        devices.clear();
    }

    /** Runs an action once, just before the step is next taken. If it throws, the step fails. */
    public void before(Step step, Runnable action) {
        hooks.put(step, action);
    }

    public void failOnce(Step step) {
        before(step, () -> {
            throw Fault.HOST.because(step + " failed on purpose");
        });
    }

    /** Drops the failures and actions that have not been reached. */
    public void heal() {
        hooks.clear();
    }

    /** How often the step has been tried. */
    public int count(Step step) {
        return Collections.frequency(steps, step);
    }

    /** Writes as a pod would: to the one file of the filesystem at the path, or to the start of the raw device. */
    public void write(Path path, String text) {
        Mount mount = mounts.require(path);
        if (!mount.isDeviceNode() && (mount.readOnly() || mount.stopped() || filesystems.isFrozen(path))) {
            throw Errno.READ_ONLY.because("Read-only file system");
        }
        mounts.deviceOf(mount).write(offsetOfData(mount), text);
    }

    public String read(Path path) {
        Mount mount = mounts.require(path);
        return mounts.deviceOf(mount).read(offsetOfData(mount));
    }

    void take(Step step) {
        steps.add(step);
        Runnable hook = hooks.remove(step);
        if (hook != null) {
            hook.run();
        }
    }

    private static long offsetOfData(Mount mount) {
        return mount.isDeviceNode() ? 0 : FakeFilesystems.FILE_OFFSET;
    }
}
