package io.spirula.csi.node.host;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** Works on filesystems by running the node's programs. */
public record FilesystemPrograms(Programs programs) implements FilesystemTools {
    private static final int BLKID_FOUND_NOTHING = 2;

    @Override
    public Optional<String> probe(Path device) {
        var result = programs.run(
                Programs.BRIEF,
                List.of("blkid", "--probe", "--match-tag", "TYPE", "--output", "value", device.toString()));
        return result.status() == BLKID_FOUND_NOTHING
                ? Optional.empty()
                : Optional.of(result.orThrow()).filter(type -> !type.isEmpty());
    }

    @Override
    public void format(Filesystem filesystem, Path device, List<String> options) {
        var command = new ArrayList<>(filesystem.mkfs(options));
        command.add(device.toString());
        programs.run(Programs.LONG, command).orThrow();
    }

    @Override
    public void check(Filesystem filesystem, Path device) {
        filesystem.check(programs, device);
    }

    @Override
    public boolean growMounted(Filesystem filesystem, Path device, Path mountPoint) {
        return filesystem.growMounted(programs, device, mountPoint);
    }

    @Override
    public void growUnmounted(Filesystem filesystem, Path device) {
        filesystem.growUnmounted(programs, device);
    }

    @Override
    public Space space(Path mountPoint) {
        return Libc.space(mountPoint);
    }

    @Override
    public void sync(Path mountPoint) {
        programs.check("sync", "--file-system", mountPoint.toString());
    }

    @Override
    public void syncDevice(Path device) {
        programs.check("sync", device.toString());
    }

    @Override
    public void trim(Path mountPoint) {
        programs.run(Programs.LONG, List.of("fstrim", mountPoint.toString())).orThrow();
    }

    @Override
    public FreezeResult freeze(Path mountPoint) {
        var result = programs.run(Programs.BRIEF, List.of("fsfreeze", "--freeze", mountPoint.toString()));
        if (result.status() == 0) {
            return new FreezeResult.Frozen();
        }
        return result.output().contains("busy")
                ? new FreezeResult.AlreadyFrozen()
                : new FreezeResult.Refused(result.failure());
    }

    @Override
    public void thaw(Path mountPoint) {
        var result = programs.run(Programs.BRIEF, List.of("fsfreeze", "--unfreeze", mountPoint.toString()));
        boolean wasNotFrozen = result.output().contains("Invalid argument");
        if (result.status() != 0 && !wasNotFrozen) {
            throw result.failure();
        }
    }
}
