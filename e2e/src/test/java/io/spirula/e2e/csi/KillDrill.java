package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import io.spirula.csi.client.CsiClient;
import io.spirula.csi.request.Mounter;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;

/** Kills the node service again and again under fio, which verifies what it writes, and then checks the filesystem. */
record KillDrill(Path directory, TestStore store, Mounter mounter, String type) {
    private static final Duration PATIENCE = Duration.ofMinutes(5);

    /** More than were in flight at a kill, and than fio writes before it verifies. */
    private static final int WRITES_BETWEEN_KILLS = 200;

    void run(int kills) throws Exception {
        Path staging = Files.createDirectory(directory.resolve("staging"));
        var service = SpirulaProcess.standalone(directory, store.address());
        Process fio = null;
        try {
            CsiClient client = service.client()
                    .withDeadline(PATIENCE)
                    .with(CsiClient.filesystem(type, Mode.SINGLE_NODE_WRITER))
                    .withClass(Map.of("mounter", mounter.toString(), "pool", store.pool()), Map.of());
            Volume volume = client.create("a", 128 * MIB);
            client.stage(volume, staging);
            Path device = Path.of(Host.devicesUnder(directory).getFirst());
            fio = startFio(staging);
            for (int kill = 0; kill < kills; kill++) {
                awaitWrites(device, fio);
                service.kill();
                service.close();
                service = SpirulaProcess.standalone(directory, store.address());
            }
            awaitWrites(device, fio);
            System.out.printf(
                    "%d kills, %s on %s, %s: the longest pause was %d ms%n",
                    kills, type, mounter, store.address(), finish(fio).toMillis());
            assertThat(Host.devicesUnder(directory)).containsExactly(device.toString());
            service.client().unstage(volume, staging);
            check(service.client().with(CsiClient.block(Mode.SINGLE_NODE_WRITER)), volume, staging);
        } finally {
            if (fio != null) {
                fio.destroyForcibly();
            }
            service.close();
        }
        Host.assertNothingAttachedUnder(directory);
    }

    private Process startFio(Path mount) throws IOException {
        String jobs = "fio --thread --output-format=json --size=8m --rw=randwrite --bsrange=4k-32k --time_based"
                + " --runtime=1h --verify=crc32c --verify_backlog=64 --verify_fatal=1 --verify_state_save=0"
                + " --name=direct --direct=1 --ioengine=libaio --iodepth=16 --name=buffered --fsync=16";
        return new ProcessBuilder(jobs.split(" "))
                .directory(mount.toFile())
                .redirectErrorStream(true)
                .redirectOutput(directory.resolve("fio.log").toFile())
                .start();
    }

    private void awaitWrites(Path device, Process fio) throws IOException {
        long enough = writes(device) + WRITES_BETWEEN_KILLS;
        await().atMost(PATIENCE).until(() -> writes(device) > enough || !fio.isAlive());
        assertThat(fio.isAlive())
                .as(Files.readString(directory.resolve("fio.log")))
                .isTrue();
    }

    private static long writes(Path device) throws IOException {
        Path counters = Path.of("/sys/block", device.getFileName().toString(), "stat");
        return Long.parseLong(Files.readString(counters).strip().split(" +")[4]);
    }

    /** Gives the time of the slowest I/O. */
    private Duration finish(Process fio) throws Exception {
        fio.destroy();
        assertThat(fio.waitFor(PATIENCE)).isTrue();
        String log = Files.readString(directory.resolve("fio.log"));
        JsonObject report =
                JsonParser.parseString(log.substring(log.indexOf('{'))).getAsJsonObject();
        long longest = 0;
        for (JsonElement each : report.getAsJsonArray("jobs")) {
            JsonObject job = each.getAsJsonObject();
            assertThat(job.get("error").getAsInt()).as(log).isZero();
            assertThat(job.getAsJsonObject("read").get("total_ios").getAsLong())
                    .as("blocks verified")
                    .isPositive();
            for (String kind : List.of("read", "write", "sync")) {
                longest = Math.max(
                        longest,
                        job.getAsJsonObject(kind)
                                .getAsJsonObject("lat_ns")
                                .get("max")
                                .getAsLong());
            }
        }
        return Duration.ofNanos(longest);
    }

    private void check(CsiClient raw, Volume volume, Path staging) {
        raw.stage(volume, staging);
        String device = Host.devicesUnder(directory).getFirst();
        Host.PROGRAMS.check(type.equals("xfs") ? "xfs_repair" : "e2fsck", type.equals("xfs") ? "-n" : "-fn", device);
        raw.unstage(volume, staging);
    }
}
