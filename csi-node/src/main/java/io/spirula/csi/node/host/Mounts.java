package io.spirula.csi.node.host;

import static java.lang.foreign.ValueLayout.JAVA_LONG;

import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;

/** Linux's mount table, with the special mounts that attaching needs. */
public record Mounts(Programs programs) implements MountTable {
    private static final long MS_NOSUID_NODEV_NOEXEC = 2 | 4 | 8;
    private static final long MS_NOSUID_NOEXEC = 2 | 8;
    private static final long CAP_SYS_ADMIN = 1L << 21;
    private static final long MS_BIND = 0x1000;
    private static final int MNT_FORCE_DETACH_NOFOLLOW = 1 | 2 | 8;
    private static final long SYS_OPEN_TREE = 428;
    private static final long SYS_MOVE_MOUNT = 429;
    private static final long SYS_MOUNT_SETATTR = 442;
    private static final long AT_FDCWD = -100;
    private static final long AT_EMPTY_PATH = 0x1000;
    private static final long OPEN_TREE_CLONE_CLOEXEC = 0x80001;
    private static final long MOVE_MOUNT_F_EMPTY_PATH = 4;
    private static final long MOUNT_ATTR_RDONLY = 1;

    /** True if this process may mount, and has the devices that FUSE needs, which is the mounter of last resort. */
    public static boolean arePossible() {
        return isPrivileged()
                && Files.isWritable(Path.of("/dev/fuse"))
                && Files.isWritable(Path.of("/dev/loop-control"));
    }

    public static boolean isPrivileged() {
        long capabilities = HostFiles.read(Path.of("/proc/self/status"))
                .orElse("")
                .lines()
                .filter(line -> line.startsWith("CapEff:"))
                .mapToLong(line -> HexFormat.fromHexDigitsToLong(
                        line.substring("CapEff:".length()).strip()))
                .sum();
        return (capabilities & CAP_SYS_ADMIN) != 0;
    }

    @Override
    public List<Mount> all() {
        return HostFiles.read(Path.of("/proc/self/mountinfo"))
                .orElseThrow()
                .lines()
                .map(Mount::parse)
                .toList();
    }

    @Override
    public void mount(Path device, Path point, String type, List<String> options) {
        programs.check(
                "mount",
                "--no-mtab",
                "--internal-only",
                "-t",
                type,
                "-o",
                String.join(",", options),
                "--source",
                device.toString(),
                "--target",
                point.toString());
    }

    @Override
    public void unmount(Path point) {
        // Unmounting writes out the page cache. Without --no-canonicalize it would fail on a broken filesystem.
        programs.run(Programs.LONG, List.of("umount", "--no-mtab", "--no-canonicalize", point.toString()))
                .orThrow();
    }

    @Override
    public void bind(Path source, Path point) {
        Libc.check(
                "bind " + source + " to " + point,
                Libc.call("mount", source, point, MemorySegment.NULL, MS_BIND, MemorySegment.NULL));
    }

    /** The mount is read-only before it appears: a remount would not reach the copies that propagate to the host. */
    @Override
    public void bindReadOnly(Path source, Path point) {
        String action = "bind " + source + " read-only to " + point + " (this needs Linux 5.12)";
        long tree = Libc.check(action, Libc.call("syscall", SYS_OPEN_TREE, AT_FDCWD, source, OPEN_TREE_CLONE_CLOEXEC));
        try (var arena = Arena.ofConfined()) {
            MemorySegment attributes = arena.allocateFrom(JAVA_LONG, MOUNT_ATTR_RDONLY, 0, 0, 0);
            Libc.check(
                    action,
                    Libc.call(
                            "syscall", SYS_MOUNT_SETATTR, tree, "", AT_EMPTY_PATH, attributes, attributes.byteSize()));
            Libc.check(
                    action, Libc.call("syscall", SYS_MOVE_MOUNT, tree, "", AT_FDCWD, point, MOVE_MOUNT_F_EMPTY_PATH));
        } finally {
            Libc.close((int) tree);
        }
    }

    @Override
    public boolean isDangling(Mount mount) {
        return mount.isDeviceNode()
                && KernelDevice.named(mount.root().substring(1))
                        .filter(found -> found.sizeBytes() > 0)
                        .isEmpty();
    }

    /** Mounts the FUSE connection behind a descriptor of {@code /dev/fuse} on a directory. */
    public void mountFuse(int descriptor, Path point) {
        String options = "fd=" + descriptor + ",rootmode=40000,user_id=0,group_id=0,allow_other,default_permissions";
        Libc.check(
                "mount FUSE on " + point,
                Libc.call("mount", "spirula", point, "fuse.spirula", MS_NOSUID_NODEV_NOEXEC, options));
    }

    /** Mounts a small tmpfs that only root can enter. */
    public void mountMemory(Path point) {
        Libc.check(
                "mount a tmpfs on " + point,
                Libc.call("mount", "spirula", point, "tmpfs", MS_NOSUID_NOEXEC, "mode=0700,size=80m"));
    }

    /** Unmounts at once. It ends a FUSE connection, even one that another mount namespace has a copy of. */
    public void abort(Path point) {
        Libc.check("unmount " + point, Libc.call("umount2", point, MNT_FORCE_DETACH_NOFOLLOW));
    }
}
