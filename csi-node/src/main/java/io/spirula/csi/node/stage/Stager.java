package io.spirula.csi.node.stage;

import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.Fault;
import io.spirula.csi.crypt.KmsConfig;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.csi.node.host.Mount;
import io.spirula.csi.node.host.Mounts;
import io.spirula.csi.node.host.Programs;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The upper half of each volume's stack: from its device to its staging path. The caller has claimed the volume. */
public record Stager(AttachedVolumes attachments, KubeletPaths paths, KmsConfig kms, Programs programs) {
    private static final Logger LOG = LoggerFactory.getLogger(Stager.class);

    /** The volume, if this process serves it and its whole stack works. */
    public Optional<OpenVolume> serving(UUID uuid) {
        return attachments
                .working(uuid)
                .filter(volume -> volume.spec().capability().block()
                        || mountOf(uuid, volume.spec().path())
                                .filter(mount -> !mount.hasFailed())
                                .isPresent());
    }

    /** As {@link #serving}, but on the store's word that the volume has not been given to another node meanwhile. */
    Optional<OpenVolume> confirmed(UUID uuid) {
        serving(uuid).ifPresent(OpenVolume::confirm);
        return serving(uuid);
    }

    /** Every mount of the volume's filesystem or device. */
    List<Mount> mountsOf(UUID uuid) {
        List<KernelDevice> devices = attachments.devices(uuid);
        return mounts().all().stream()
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
        if (!spec.capability().block() && mounts().at(spec.path()).isPresent()) {
            throw Fault.CONFLICT.because("something else is mounted at " + spec.path());
        }
        try {
            OpenVolume volume = attachments.open(spec, secrets);
            bringUp(volume, secrets);
            attachments.complete(volume);
            return volume;
        } catch (RuntimeException e) {
            RuntimeException explained = explain(e, spec);
            undo(spec);
            throw explained;
        }
    }

    /** Returns only when the mount, the device and the lock are all gone. */
    public void unstage(UUID uuid, Path stagingPath) {
        if (attachments
                .find(uuid)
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
        attachments.whileChildWaits(spec.uuid(), () -> {
            attachments.grow(spec.uuid());
            mountOf(spec.uuid(), spec.path())
                    .filter(mount -> !mount.readOnly())
                    .ifPresent(mount -> new FilesystemStager(programs)
                            .grow(mount, attachments.device(spec.uuid(), false).path()));
        });
    }

    /** Writes out what the kernel has cached. */
    public void sync(OpenVolume volume) {
        StageSpec spec = volume.spec();
        attachments.whileChildWaits(spec.uuid(), () -> {
            if (mountOf(spec.uuid(), spec.path()).isPresent()) {
                programs.check("sync", "--file-system", spec.path().toString());
            }
            attachments
                    .devices(spec.uuid())
                    .forEach(device -> programs.check("sync", device.path().toString()));
        });
    }

    /** A deleted file's blocks are free only once the filesystem has committed its removal. */
    public void trim(UUID uuid, Path path) {
        CallContext.step("trimming " + path);
        attachments.whileChildWaits(uuid, () -> {
            programs.check("sync", "--file-system", path.toString());
            programs.run(Programs.LONG, List.of("fstrim", path.toString())).orThrow();
        });
    }

    private void bringUp(OpenVolume volume, Map<String, String> secrets) {
        Path device = LuksStager.encryptionOf(volume)
                .map(encryption -> new LuksStager(attachments, kms, programs).attach(volume, encryption, secrets))
                .orElseGet(() -> attachPlain(volume));
        if (!volume.spec().capability().block()) {
            new FilesystemStager(programs).mount(volume, device);
        }
    }

    private Path attachPlain(OpenVolume volume) {
        StageSpec spec = volume.spec();
        if (spec.capability().block() && !spec.readOnly() && volume.isFormatUnfinished()) {
            volume.endFormat(); // what a user writes next must never be formatted over
        }
        return attachments.attach(volume).path();
    }

    private void takeDown(UUID uuid, Path stagingPath) {
        while (mountOf(uuid, stagingPath).isPresent()) {
            CallContext.step("unmounting " + stagingPath);
            attachments.whileChildWaits(uuid, () -> mounts().unmount(stagingPath));
        }
        attachments.detach(uuid);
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
    private RuntimeException explain(RuntimeException failure, StageSpec spec) {
        return attachments
                .find(spec.uuid())
                .flatMap(volume -> volume.device().lastFailure())
                .<RuntimeException>map(io -> Fault.HOST.because(
                        "I/O on " + spec.subject() + " failed (" + io.cause().getMessage() + "), and so: "
                                + failure.getMessage(),
                        failure))
                .orElse(failure);
    }

    private Mounts mounts() {
        return new Mounts(programs);
    }
}
