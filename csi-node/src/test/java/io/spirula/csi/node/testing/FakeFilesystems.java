package io.spirula.csi.node.testing;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.node.host.Filesystem;
import io.spirula.csi.node.host.FilesystemTools;
import io.spirula.csi.node.testing.FakeHost.Step;
import io.spirula.rbd.store.StoreException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** Filesystems of three sectors: a superblock, {@code TYPE SIZE MKFS_OPTIONS}; a journal; and one file. */
public final class FakeFilesystems implements FilesystemTools {
    static final long JOURNAL_OFFSET = 4096;
    static final long FILE_OFFSET = 8192;

    private final FakeHost host;
    private final Set<String> frozenDevices = ConcurrentHashMap.newKeySet();
    private volatile boolean mayGrowMounted = true;

    FakeFilesystems(FakeHost host) {
        this.host = host;
    }

    /** As for ext4 on a node without CAP_SYS_RESOURCE. */
    public void forbidGrowingMounted() {
        mayGrowMounted = false;
    }

    public boolean isFrozen(Path mountPoint) {
        return frozenDevices.contains(host.mounts().require(mountPoint).device());
    }

    public String mkfsOptions(Path mountPoint) {
        return superblock(deviceAt(mountPoint))[2];
    }

    /** Leaves data but no superblock on the newest device, as a mkfs that is killed does. */
    public void writeHalfAFilesystem() {
        host.devices().at(host.devices().all().getLast().path()).write(JOURNAL_OFFSET, "half made");
    }

    @Override
    public Optional<String> probe(Path device) {
        host.take(Step.PROBE);
        try {
            return Optional.of(superblock(host.devices().at(device))[0])
                    .filter(Set.of("ext4", "xfs", FakeLuks.TYPE)::contains);
        } catch (StoreException _) {
            return Optional.empty(); // as blkid does
        }
    }

    @Override
    public void format(Filesystem filesystem, Path path, List<String> options) {
        host.take(Step.FORMAT);
        FakeDevice device = unmounted(path);
        device.write(FILE_OFFSET, "");
        writeSuperblock(device, filesystem, String.join(" ", options));
    }

    @Override
    public void check(Filesystem filesystem, Path device) {
        host.take(Step.CHECK);
        unmounted(device);
    }

    @Override
    public boolean growMounted(Filesystem filesystem, Path path, Path mountPoint) {
        host.take(Step.GROW_FILESYSTEM);
        FakeDevice device = host.devices().at(path);
        if (mayGrowMounted) {
            writeSuperblock(device, filesystem, superblock(device)[2]);
        }
        return space(mountPoint).totalBytes() == device.describe().sizeBytes();
    }

    @Override
    public void growUnmounted(Filesystem filesystem, Path path) {
        host.take(Step.GROW_FILESYSTEM);
        FakeDevice device = unmounted(path);
        writeSuperblock(device, filesystem, superblock(device)[2]);
    }

    @Override
    public Space space(Path mountPoint) {
        long size = Long.parseLong(superblock(deviceAt(mountPoint))[1]);
        return new Space(size, size - FILE_OFFSET, size - 2 * FILE_OFFSET, 100, 99);
    }

    @Override
    public void sync(Path mountPoint) {
        host.take(Step.SYNC);
    }

    @Override
    public void syncDevice(Path device) {
        host.take(Step.SYNC);
    }

    @Override
    public void trim(Path mountPoint) {
        host.take(Step.TRIM);
    }

    @Override
    public FreezeResult freeze(Path mountPoint) {
        try {
            host.take(Step.FREEZE);
        } catch (CsiException e) {
            return new FreezeResult.Refused(e);
        }
        return frozenDevices.add(host.mounts().require(mountPoint).device())
                ? new FreezeResult.Frozen()
                : new FreezeResult.AlreadyFrozen();
    }

    @Override
    public void thaw(Path mountPoint) {
        host.take(Step.THAW);
        frozenDevices.remove(host.mounts().require(mountPoint).device());
    }

    private FakeDevice deviceAt(Path mountPoint) {
        return host.mounts().deviceOf(host.mounts().require(mountPoint));
    }

    private FakeDevice unmounted(Path path) {
        FakeDevice device = host.devices().at(path);
        if (host.mounts().hasFilesystemOn(device)) {
            throw Fault.HOST.because(path + " is mounted");
        }
        return device;
    }

    private static String[] superblock(FakeDevice device) {
        return device.read(0).split(" ", 3);
    }

    private static void writeSuperblock(FakeDevice device, Filesystem filesystem, String options) {
        device.write(0, filesystem.type() + " " + device.describe().sizeBytes() + " " + options);
    }
}
