package io.spirula.csi.node.stage;

import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.Fault;
import io.spirula.csi.crypt.KmsConfig;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.node.host.Host;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.csi.node.host.Mount;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Stages and unstages volumes, and maintains the staged ones. The caller holds the volume's lock. */
public record Stager(AttachedVolumes volumes, KubeletPaths paths, KmsConfig kms, Host host) {
    private static final Logger LOG = LoggerFactory.getLogger(Stager.class);

    /** The volume, if this process serves it and its session, device and mount all work. */
    public Optional<OpenVolume> serving(UUID uuid) {
        return volumes.working(uuid)
                .filter(volume -> volume.spec().capability().block()
                        || mountOf(uuid, volume.spec().path())
                                .filter(mount -> !mount.hasFailed())
                                .isPresent());
    }

    /** As {@link #serving}, after asking the store whether this node has been fenced meanwhile. */
    Optional<OpenVolume> confirmed(UUID uuid) {
        serving(uuid).ifPresent(OpenVolume::confirm);
        return serving(uuid);
    }

    /** Every mount of the volume's filesystem or device. */
    List<Mount> mountsOf(UUID uuid) {
        List<KernelDevice> devices = volumes.devices(uuid);
        return host.mounts().all().stream()
                .filter(mount -> devices.stream().anyMatch(mount::exposes) && paths.contains(mount.point()))
                .toList();
    }

    public Optional<Mount> mountOf(UUID uuid, Path point) {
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

    /** Harmless to repeat. It first removes what an earlier attempt left, and undoes its own work if a step fails. */
    public OpenVolume stage(StageSpec spec, Map<String, String> secrets) {
        Optional<OpenVolume> staged = confirmed(spec.uuid());
        if (staged.isPresent()) {
            return requireCompatible(staged.get(), spec);
        }
        List<Path> published = publications(spec.uuid(), spec.path());
        if (!published.isEmpty()) {
            throw Fault.NOT_READY.because(spec.subject() + " has failed on this node, and is still mounted at "
                    + published + "; delete the pods that use it here");
        }
        takeDown(spec.uuid(), spec.path());
        if (!Files.isDirectory(spec.path())) {
            throw Fault.NOT_READY.because("the staging directory " + spec.path() + " does not exist" + paths.hint());
        }
        if (!spec.capability().block() && host.mounts().at(spec.path()).isPresent()) {
            throw Fault.CONFLICT.because("something else is mounted at " + spec.path());
        }
        try {
            OpenVolume volume = volumes.open(spec, secrets);
            bringUp(volume, secrets);
            volumes.complete(volume);
            return volume;
        } catch (RuntimeException e) {
            RuntimeException explained = explain(e, spec);
            undo(spec);
            throw explained;
        }
    }

    /** Returns only when the mount, the device and the lock are all gone. */
    public void unstage(UUID uuid, Path stagingPath) {
        if (volumes.find(uuid)
                .filter(volume -> !volume.spec().path().equals(stagingPath))
                .isPresent()) {
            return;
        }
        List<Path> published = publications(uuid, stagingPath);
        if (!published.isEmpty()) {
            throw Fault.NOT_READY.because(Kind.VOLUME.subject(uuid) + " is still published at " + published);
        }
        takeDown(uuid, stagingPath);
    }

    /** Makes the device and the filesystem as large as the image. */
    public void grow(OpenVolume volume) {
        StageSpec spec = volume.spec();
        volumes.withShortTimeout(spec.uuid(), () -> {
            volumes.grow(spec.uuid());
            mountOf(spec.uuid(), spec.path())
                    .filter(mount -> !mount.readOnly())
                    .ifPresent(mount -> new FilesystemStager(host)
                            .grow(mount, volumes.device(spec.uuid(), false).path()));
        });
    }

    /** Writes out what the kernel has cached. */
    public void sync(OpenVolume volume) {
        StageSpec spec = volume.spec();
        volumes.withShortTimeout(spec.uuid(), () -> {
            if (mountOf(spec.uuid(), spec.path()).isPresent()) {
                host.filesystems().sync(spec.path());
            }
            volumes.devices(spec.uuid()).forEach(device -> host.filesystems().syncDevice(device.path()));
        });
    }

    /** Syncs first, since a deleted file's blocks are free only once the filesystem has committed its removal. */
    public void trim(UUID uuid, Path path) {
        CallContext.step("trimming " + path);
        volumes.withShortTimeout(uuid, () -> {
            host.filesystems().sync(path);
            host.filesystems().trim(path);
        });
    }

    private void bringUp(OpenVolume volume, Map<String, String> secrets) {
        Path device = LuksStager.encryptionOf(volume)
                .map(encryption -> new LuksStager(volumes, kms, host).attach(volume, encryption, secrets))
                .orElseGet(() -> attachPlain(volume));
        if (!volume.spec().capability().block()) {
            new FilesystemStager(host).mount(volume, device);
        }
    }

    private Path attachPlain(OpenVolume volume) {
        StageSpec spec = volume.spec();
        if (spec.capability().block() && !spec.readOnly() && volume.isFormatUnfinished()) {
            volume.endFormat(); // what a user writes next must never be formatted over
        }
        return volumes.attach(volume).path();
    }

    /** Undoes any part of a stage, from the top down. */
    private void takeDown(UUID uuid, Path stagingPath) {
        while (mountOf(uuid, stagingPath).isPresent()) {
            CallContext.step("unmounting " + stagingPath);
            volumes.withShortTimeout(uuid, () -> host.mounts().unmount(stagingPath));
        }
        volumes.detach(uuid);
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

    /**
     * Names the I/O error behind a failure, if there was one. A program sees only EIO, and often blames the filesystem.
     */
    private RuntimeException explain(RuntimeException failure, StageSpec spec) {
        return volumes.find(spec.uuid())
                .flatMap(volume -> volume.device().lastFailure())
                .<RuntimeException>map(io -> Fault.HOST.because(
                        "I/O on " + spec.subject() + " failed (" + io.cause().getMessage() + "), and so: "
                                + failure.getMessage(),
                        failure))
                .orElse(failure);
    }
}
