package io.spirula.csi.node.host;

import io.spirula.csi.call.Fault;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** A kind of filesystem, and how its tools make, check and grow it. */
public sealed interface Filesystem {
    static Optional<Filesystem> named(String type) {
        return Stream.<Filesystem>of(new Ext4(), new Xfs())
                .filter(known -> known.type().equals(type))
                .findFirst();
    }

    String type();

    /**
     * The mkfs command, without the device. Options, if there are any, replace the usual ones. The features are pinned
     * to what Linux 5.10 can mount, except those that the options name.
     */
    List<String> mkfs(List<String> options);

    List<String> mountOptions();

    /** Repairs what is safe to repair unattended, before a writable mount. */
    void check(Programs programs, Path device);

    /** Grows a mounted filesystem to fill its device. False if the kernel does not let this process do so. */
    boolean growMounted(Programs programs, Path device, Path mountPoint);

    void growUnmounted(Programs programs, Path device);

    record Ext4() implements Filesystem {
        private static final List<String> USUAL =
                List.of("-m0", "-b4096", "-Enodiscard,lazy_itable_init=1,lazy_journal_init=1");

        /** mke2fs applies each -O in turn. */
        private static final String FEATURES =
                "-Onone,has_journal,ext_attr,resize_inode,dir_index,filetype,extent,64bit,"
                        + "flex_bg,sparse_super,large_file,huge_file,dir_nlink,extra_isize,metadata_csum";

        /** e2fsck's statuses below this one mean that the filesystem is now sound. */
        private static final int ERRORS_LEFT = 4;

        @Override
        public String type() {
            return "ext4";
        }

        @Override
        public List<String> mkfs(List<String> options) {
            return Stream.concat(
                            Stream.of("mkfs.ext4", "-q", "-F", FEATURES),
                            (options.isEmpty() ? USUAL : options).stream())
                    .toList();
        }

        @Override
        public List<String> mountOptions() {
            return List.of();
        }

        @Override
        public void check(Programs programs, Path device) {
            e2fsck(programs, "-p", device);
        }

        @Override
        public boolean growMounted(Programs programs, Path device, Path mountPoint) {
            var result = programs.run(Programs.LONG, List.of("resize2fs", device.toString()));
            if (result.status() != 0 && !result.output().contains("Permission denied")) {
                throw result.failure();
            }
            return result.status() == 0;
        }

        @Override
        public void growUnmounted(Programs programs, Path device) {
            e2fsck(programs, "-pf", device);
            programs.run(Programs.LONG, List.of("resize2fs", device.toString())).orThrow();
        }

        private static void e2fsck(Programs programs, String flags, Path device) {
            var result = programs.run(Programs.LONG, List.of("e2fsck", flags, device.toString()));
            if (result.status() >= ERRORS_LEFT) {
                throw result.failure();
            }
        }
    }

    record Xfs() implements Filesystem {
        private static final List<String> USUAL = List.of("-K", "-ssize=4096");
        private static final List<String> FEATURES = List.of(
                "-mcrc=1",
                "-mfinobt=1",
                "-mreflink=1",
                "-mbigtime=1",
                "-minobtcount=1",
                "-mrmapbt=0",
                "-isparse=1",
                "-inrext64=0");

        @Override
        public String type() {
            return "xfs";
        }

        @Override
        public List<String> mkfs(List<String> options) {
            // mkfs.xfs refuses a feature that is given twice, and most need crc.
            String given = String.join(" ", options);
            Stream<String> pinned = FEATURES.stream()
                    .filter(feature ->
                            !given.contains("crc=0") && !given.contains(feature.substring(2, feature.indexOf('='))));
            return Stream.of(Stream.of("mkfs.xfs", "-q", "-f"), pinned, (options.isEmpty() ? USUAL : options).stream())
                    .flatMap(words -> words)
                    .toList();
        }

        /** A clone has the UUID of its source, and both may be mounted on one node. */
        @Override
        public List<String> mountOptions() {
            return List.of("nouuid");
        }

        @Override
        public void check(Programs programs, Path device) {
            // Mounting replays the log, and xfs_repair is not safe unattended.
        }

        @Override
        public boolean growMounted(Programs programs, Path device, Path mountPoint) {
            programs.run(Programs.LONG, List.of("xfs_growfs", "-d", mountPoint.toString()))
                    .orThrow();
            return true;
        }

        @Override
        public void growUnmounted(Programs programs, Path device) {
            throw Fault.HOST.because("xfs grows only while it is mounted");
        }
    }
}
