package io.spirula.csi.node.stage;

import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.Fault;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.Mount;
import io.spirula.csi.node.host.MountTable;
import io.spirula.csi.request.Capability;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;

/** Binds staged volumes to the paths of pods. The caller holds the volume's lock. */
public record Publisher(Stager stager, AttachedVolumes volumes, MountTable mounts) {
    public void publish(StageSpec spec, Map<String, String> secrets, Path target, boolean readOnlyHere) {
        StageSpec staged = staged(spec, secrets).spec();
        boolean block = spec.capability().block();
        boolean readOnly = readOnlyHere || staged.readOnly();
        Optional<Mount> existing = mounts.at(target);
        if (existing.isPresent()) {
            boolean ours = stager.mountOf(spec.uuid(), target).isPresent();
            // The mount option "ro" makes every publication read-only.
            boolean expected = readOnly
                    || stager.mountOf(spec.uuid(), staged.path())
                            .filter(Mount::readOnly)
                            .isPresent();
            if (!ours || existing.get().readOnly() != expected || existing.get().isDeviceNode() != block) {
                throw Fault.CONFLICT.because(
                        target + (ours ? " has this volume published in another way" : " has something else mounted"));
            }
            return;
        }
        if (!staged.path().equals(spec.path())
                || staged.capability().block() != block
                || (staged.readOnly() && !spec.readOnly() && !readOnlyHere)) {
            throw Fault.NOT_READY.because(spec.subject() + " is staged as " + staged + ", not as " + spec);
        }
        List<Path> others = stager.publications(spec.uuid(), staged.path());
        if (spec.capability().sharing() == Capability.Sharing.ONE_POD && !others.isEmpty()) {
            throw Fault.NOT_READY.because(spec.subject() + " is for one pod, and is already published at " + others);
        }
        CallContext.step("binding " + target);
        Path source = block ? volumes.device(spec.uuid(), readOnly).path() : staged.path();
        if (!Files.exists(target)) {
            HostFiles.attempt(
                    "create " + target, () -> block ? Files.createFile(target) : Files.createDirectory(target));
        }
        if (readOnly) {
            mounts.bindReadOnly(source, target);
        } else {
            mounts.bind(source, target);
        }
    }

    /** Another volume's mount is left alone, and so is anything that holds data. */
    public void unpublish(UUID uuid, Path target) {
        while (stager.mountOf(uuid, target).isPresent()
                || mounts.at(target).filter(mounts::isDangling).isPresent()) {
            CallContext.step("unmounting " + target);
            mounts.unmount(target);
        }
        if (mounts.at(target).isEmpty()) {
            HostFiles.attempt(
                    "remove " + target,
                    () -> (!Files.isRegularFile(target) || Files.size(target) == 0) && Files.deleteIfExists(target));
        }
    }

    /** The kubelet does not stage again for the next pod, so a volume that has failed is staged afresh here. */
    private OpenVolume staged(StageSpec spec, Map<String, String> secrets) {
        return stager.confirmed(spec.uuid()).orElseGet(() -> {
            if (volumes.devices(spec.uuid()).isEmpty()) {
                throw Fault.NOT_READY.because(spec.subject() + " is not staged on this node");
            }
            return stager.stage(spec, secrets);
        });
    }
}
