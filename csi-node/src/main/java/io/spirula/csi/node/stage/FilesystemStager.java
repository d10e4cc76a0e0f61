package io.spirula.csi.node.stage;

import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.Fault;
import io.spirula.csi.node.host.Filesystem;
import io.spirula.csi.node.host.Host;
import io.spirula.csi.node.host.Mount;
import io.spirula.csi.node.host.MountTable;
import io.spirula.csi.request.Fields;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** Makes, checks, mounts and grows the filesystem of an attached volume. */
record FilesystemStager(Host host) {
    void mount(OpenVolume volume, Path device) {
        StageSpec spec = volume.spec();
        boolean fresh = volume.mayBeFormatted();
        Filesystem filesystem = fresh ? format(volume, device) : recognise(volume, device);
        // An existing filesystem may be unclean, or smaller than a device that was grown or restored.
        boolean maintain = !fresh && !spec.readOnly();
        if (maintain) {
            CallContext.step("checking the filesystem");
            host.filesystems().check(filesystem, device);
        }
        mount(spec, filesystem, device);
        MountTable mounts = host.mounts();
        if (maintain && !mounts.at(spec.path()).orElseThrow().readOnly()) {
            CallContext.step("growing the filesystem");
            // Only growth while mounted is journalled, so that comes first.
            if (!host.filesystems().growMounted(filesystem, device, spec.path())) {
                mounts.unmount(spec.path());
                host.filesystems().growUnmounted(filesystem, device);
                mount(spec, filesystem, device);
            }
        }
    }

    void grow(Mount mount, Path device) {
        CallContext.step("growing the filesystem");
        if (!host.filesystems().growMounted(Filesystem.named(mount.type()).orElseThrow(), device, mount.point())) {
            throw Fault.NOT_READY.because(
                    "this node does not let the driver grow a mounted " + mount.type()
                            + " filesystem, which needs CAP_SYS_RESOURCE; it will grow when it is next staged, so restart its pods");
        }
    }

    private void mount(StageSpec spec, Filesystem filesystem, Path device) {
        var options = new ArrayList<>(List.of("defaults"));
        options.addAll(filesystem.mountOptions());
        options.addAll(spec.capability().mountFlags());
        if (spec.readOnly()) {
            options.add("ro");
        }
        CallContext.step("mounting " + device);
        host.mounts().mount(device, spec.path(), filesystem.type(), options);
    }

    private Filesystem format(OpenVolume volume, Path device) {
        StageSpec spec = volume.spec();
        if (spec.readOnly()) {
            throw Fault.NOT_READY.because(
                    spec.subject() + " has no filesystem yet, and a read-only volume cannot be given one");
        }
        Filesystem filesystem = Filesystem.named(spec.capability().fsType()).orElseGet(Filesystem.Ext4::new);

        CallContext.step("making an " + filesystem.type() + " filesystem");
        volume.beginFormat();
        host.filesystems().format(filesystem, device, spec.mkfsOptions());
        volume.endFormat();
        return filesystem;
    }

    private Filesystem recognise(OpenVolume volume, Path device) {
        StageSpec spec = volume.spec();
        CallContext.step("probing " + device);
        String found = host.filesystems()
                .probe(device)
                .orElseThrow(
                        () -> Fault.NOT_READY.because(
                                spec.subject() + " holds data, but no filesystem can be read on " + device
                                        + ", and it will not be formatted; inspect it as a raw block volume, or restore a snapshot"));
        String wanted = spec.capability().fsType();
        return Filesystem.named(found)
                .filter(_ -> wanted.isEmpty() || wanted.equals(found))
                .orElseThrow(() -> Fault.NOT_READY.because(spec.subject() + " holds " + Fields.quote(found) + ", not "
                        + (wanted.isEmpty() ? "ext4 or xfs" : wanted) + ", and it will not be formatted"));
    }
}
