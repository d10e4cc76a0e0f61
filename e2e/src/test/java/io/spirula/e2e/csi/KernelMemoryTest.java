package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.proto.csi.Volume;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** It uses up the machine's memory, and needs a capability that build machines lack. */
@Tag("in-guest")
class KernelMemoryTest extends InDirectory {
    private static final long LEFT_AVAILABLE = 128 * MIB;
    private static final long WRITTEN_TO_EACH = 64 * MIB;
    private static final Path DIRTY_RATIO = Path.of("/proc/sys/vm/dirty_ratio");

    /** PF_MEMALLOC_NOIO and PF_LOCAL_THROTTLE, as in {@code linux/sched.h}. */
    private static final long IO_FLUSHER = 0x80000 | 0x100000;

    @Test
    void bufferedWritesEndWhenMemoryIsShort() throws Exception {
        try (var service = SpirulaProcess.standalone(directory, storeOnADisk().toString())) {
            CsiClient client = service.client().withDeadline(Duration.ofMinutes(5));
            var fio = new ArrayList<>(List.of(
                    "fio --thread --rw=write --bs=1m --end_fsync=1 --verify=crc32c --verify_state_save=0".split(" ")));
            fio.add("--size=" + WRITTEN_TO_EACH);
            var volumes = new ArrayList<Volume>();
            for (String mounter : List.of("nbd", "fuse")) {
                Volume volume =
                        client.withClass(Map.of("mounter", mounter), Map.of()).create(mounter, 2 * WRITTEN_TO_EACH);
                fio.addAll(List.of("--name=" + mounter, "--directory=" + use(client, volume)));
                volumes.add(volume);
            }
            assertThat(threadFlags(service.process().pid()))
                    .isNotEmpty()
                    .allMatch(flags -> (flags & IO_FLUSHER) == IO_FLUSHER);

            long reclaimed = counter("vmstat", "pgsteal_file");
            runShortOfMemory(fio);
            assertThat(counter("vmstat", "pgsteal_file")).as("pages reclaimed").isGreaterThan(reclaimed);
            for (Volume volume : volumes) {
                release(client, volume);
            }
        }
    }

    /** On tmpfs the store would have no dirty pages of its own to wait for. */
    private Path storeOnADisk() throws IOException {
        String file = directory.resolve("disk.img").toString();
        Path disk = Files.createDirectory(directory.resolve("disk"));
        Host.PROGRAMS.check("truncate", "--size=400M", file);
        Host.PROGRAMS.check("mkfs.ext4", "-q", file);
        Host.PROGRAMS.check("fallocate", "--length=400M", file);
        Host.PROGRAMS.check("mount", "-o", "loop,noinit_itable", file, disk.toString());
        return disk.resolve("store");
    }

    private void runShortOfMemory(List<String> command) throws Exception {
        Path ballast = Files.createDirectory(directory.resolve("ballast"));
        Path log = directory.resolve("fio.log");
        String usualRatio = Files.readString(DIRTY_RATIO);
        Host.PROGRAMS.check("mount", "-t", "tmpfs", "-o", "size=100%", "tmpfs", ballast.toString());
        try {
            Files.writeString(DIRTY_RATIO, "80"); // so that reclaim meets dirty pages
            long spare = (counter("meminfo", "MemAvailable:") << 10) - LEFT_AVAILABLE;
            Host.PROGRAMS.check("fallocate", "--length=" + spare, ballast + "/file");
            assertThat(Host.run(command, log)).as(Files.readString(log)).isZero();
        } finally {
            Host.PROGRAMS.check("umount", ballast.toString());
            Files.writeString(DIRTY_RATIO, usualRatio);
        }
    }

    private static List<Long> threadFlags(long pid) {
        return HostFiles.list(Path.of("/proc/" + pid + "/task")).stream()
                .flatMap(task -> HostFiles.read(task.resolve("stat")).stream())
                .map(line ->
                        Long.parseLong(line.substring(line.lastIndexOf(')')).split(" ")[7]))
                .toList();
    }

    private static long counter(String file, String name) throws IOException {
        return Files.readAllLines(Path.of("/proc", file)).stream()
                .map(line -> line.split(" +"))
                .filter(words -> words[0].equals(name))
                .mapToLong(words -> Long.parseLong(words[1]))
                .findFirst()
                .orElseThrow();
    }
}
