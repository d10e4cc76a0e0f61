package io.spirula.csi.node;

import io.micrometer.core.instrument.MeterRegistry;
import io.spirula.csi.call.Call;
import io.spirula.csi.call.Fault;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.journal.Locator;
import io.spirula.csi.node.host.LoopDevice;
import io.spirula.csi.node.host.Mount;
import io.spirula.csi.node.host.Mounts;
import io.spirula.csi.node.host.Programs;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Builds and takes down each volume's stack. The caller has claimed the volume. */
final class Stager implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(Stager.class);

    private final Locator locator;
    private final Attacher attacher;
    private final KubeletPaths paths;
    private final Programs programs;
    private final Mounts mounts;
    private final MeterRegistry meters;
    private final Map<UUID, OpenVolume> open = new ConcurrentHashMap<>();

    /** Volumes whose staging ran to its end, and whose unstaging has not begun. */
    private final Set<UUID> complete = ConcurrentHashMap.newKeySet();

    Stager(Locator locator, Attacher attacher, KubeletPaths paths, Programs programs, MeterRegistry meters) {
        this.locator = locator;
        this.attacher = attacher;
        this.paths = paths;
        this.programs = programs;
        this.mounts = new Mounts(programs);
        this.meters = meters;
    }

    /** The volume, if this process serves it and the kernel still has its whole stack. */
    Optional<OpenVolume> serving(UUID uuid) {
        return Optional.ofNullable(open.get(uuid))
                .filter(volume -> complete.contains(uuid) && !volume.isLost() && attacher.isAttached(uuid))
                .filter(volume -> volume.spec().capability().block()
                        || mountOf(uuid, volume.spec().path()).isPresent());
    }

    /** Every mount of the volume's filesystem or device. */
    List<Mount> mountsOf(UUID uuid) {
        List<LoopDevice> devices = attacher.devices(uuid);
        return mounts.all().stream()
                .filter(mount -> devices.stream().anyMatch(mount::exposes) && paths.contains(mount.point()))
                .toList();
    }

    Optional<Mount> mountOf(UUID uuid, Path point) {
        return mountsOf(uuid).stream()
                .filter(mount -> mount.point().equals(point))
                .findFirst();
    }

    /** The paths at which the volume is mounted, other than its staging path. */
    List<Path> publications(UUID uuid, Path stagingPath) {
        return mountsOf(uuid).stream()
                .map(Mount::point)
                .filter(point -> !point.equals(stagingPath))
                .distinct()
                .toList();
    }

    OpenVolume stage(StageSpec spec, Map<String, String> secrets) {
        Optional<OpenVolume> staged = serving(spec.uuid());
        if (staged.isPresent()) {
            return requireCompatible(staged.get(), spec);
        }
        List<Path> published = publications(spec.uuid(), spec.path());
        if (!published.isEmpty()) {
            throw Fault.NOT_READY.because(
                    spec.subject() + " lost its device, in a restart of the driver or with its store session,"
                            + " and is still mounted at " + published + "; delete the pods that use it on this node");
        }
        takeDown(spec.uuid(), spec.path());
        if (!Files.isDirectory(spec.path())) {
            throw Fault.NOT_READY.because("the staging directory " + spec.path() + " does not exist" + paths.hint());
        }
        if (!spec.capability().block() && mounts.at(spec.path()).isPresent()) {
            throw Fault.CONFLICT.because("something else is mounted at " + spec.path());
        }
        OpenVolume volume = locator.useVolume(spec.handle(), secrets, entry -> OpenVolume.open(spec, entry, meters));
        open.put(spec.uuid(), volume);
        try {
            bringUp(volume);
        } catch (RuntimeException e) {
            RuntimeException explained = explain(e, volume);
            undo(spec);
            throw explained;
        }
        complete.add(spec.uuid());
        return volume;
    }

    /** Returns only when the mount, the device and the lock are all gone. */
    void unstage(UUID uuid, Path stagingPath) {
        OpenVolume volume = open.get(uuid);
        if (volume != null && !volume.spec().path().equals(stagingPath)) {
            return;
        }
        List<Path> published = publications(uuid, stagingPath);
        if (!published.isEmpty()) {
            throw Fault.NOT_READY.because(Kind.VOLUME.subject(uuid) + " is still published at " + published);
        }
        takeDown(uuid, stagingPath);
    }

    /** Writes out what the kernel has cached, since the devices fail once this process has gone. */
    @Override
    public void close() {
        open.values().parallelStream().forEach(volume -> {
            StageSpec spec = volume.spec();
            try (volume) {
                for (LoopDevice device : attacher.devices(spec.uuid())) {
                    if (mountOf(spec.uuid(), spec.path()).isPresent()) {
                        programs.check("sync", "--file-system", spec.path().toString());
                    }
                    programs.check("sync", device.path().toString());
                }
                LOG.warn("{} is still staged, and its I/O fails from now on", spec.subject());
            } catch (RuntimeException e) {
                LOG.error("{} was not written out: {}", spec.subject(), e.getMessage());
            }
        });
    }

    private void bringUp(OpenVolume volume) {
        StageSpec spec = volume.spec();
        boolean block = spec.capability().block();
        if (block && !spec.readOnly() && volume.isFormatUnfinished()) {
            volume.endFormat(); // what a user writes next must never be formatted over
        }
        // A read-only filesystem gets a writable device, whose changes stay in the scratch layer.
        LoopDevice device = attacher.attach(spec.uuid(), volume.device(), block && spec.readOnly());
        if (!block) {
            new Filesystems(programs).mount(volume, device.path());
        }
    }

    private void takeDown(UUID uuid, Path stagingPath) {
        while (mountOf(uuid, stagingPath).isPresent()) {
            Call.step("unmounting " + stagingPath);
            mounts.unmount(stagingPath);
        }
        complete.remove(uuid);
        attacher.detach(uuid);
        try (OpenVolume volume = open.remove(uuid)) {
            if (volume != null) {
                volume.flush();
            }
        }
    }

    private void undo(StageSpec spec) {
        try {
            takeDown(spec.uuid(), spec.path());
        } catch (RuntimeException e) {
            LOG.warn("{} stays half staged until the next call for it: {}", spec.subject(), e.getMessage());
        }
    }

    private OpenVolume requireCompatible(OpenVolume volume, StageSpec wanted) {
        String fsType = wanted.capability().fsType();
        boolean sameType = fsType.isEmpty()
                || mountOf(wanted.uuid(), wanted.path())
                        .filter(mount -> mount.type().equals(fsType))
                        .isPresent();
        if (!volume.spec().serves(wanted) || !sameType) {
            throw Fault.CONFLICT.because(wanted.subject() + " is already staged in another way, as " + volume.spec());
        }
        return volume;
    }

    /** A program sees only EIO, and often blames the filesystem. */
    private static RuntimeException explain(RuntimeException failure, OpenVolume volume) {
        return volume.lastFailure()
                .<RuntimeException>map(io -> Fault.HOST.because(
                        "I/O on " + volume.spec().subject() + " failed (" + io.getMessage() + "), and so: "
                                + failure.getMessage(),
                        failure))
                .orElse(failure);
    }
}
