package io.spirula.rbd.mirror;

import static io.spirula.rbd.mirror.Workload.IMAGE;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.testing.CephLab;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;
import java.util.Optional;
import java.util.UUID;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Ceph's rbd-mirror and librbd run site b, and Spirula runs site a. */
@Tag("ceph")
class RbdMirrorTest {
    private final String pool = "mirror-" + UUID.randomUUID();

    @ParameterizedTest
    @EnumSource
    void eachSideReplaysTheOtherThroughFailoverAndFailback(MirrorMode mode, @TempDir Path folder)
            throws IOException, InterruptedException {
        try (var a = Site.ceph("a", CephLab.config(), pool);
                var b = Site.ceph("b", CephLab.secondConfig(), pool)) {
            // In snapshot mode, Ceph 16's rbd-mirror miscopies anything rougher, also from a librbd primary.
            var load = new Workload(3, mode).gentle(mode == MirrorMode.SNAPSHOT);
            var rbdMirror = startRbdMirror(folder);
            try {
                a.until("rbd-mirror's ping", () -> !a.mirror.peers().isEmpty());
                a.peerWith(b);
                a.start();
                load.begin(a);
                b.awaitState(IMAGE, load.state());
                new ImageMetadata(a.store, a.ref(IMAGE)).set("rbd.spirula.io/volume", "{}");
                load.run(a, 60);
                b.awaitState(IMAGE, load.state());
                b.until(
                        "the metadata",
                        () -> new ImageMetadata(b.store, b.ref(IMAGE))
                                .get("rbd.spirula.io/volume")
                                .isPresent());

                a.mirrored(IMAGE).demote();
                b.until(
                        "the promotion",
                        () -> rbd("mirror", "image", "promote", pool + "/" + IMAGE)
                                .contains("promoted"));
                changeWithLibrbd(IMAGE, mode);
                a.awaitState(IMAGE, b.state(b.ref(IMAGE)));
                b.until(
                        "our report",
                        () -> rbd("mirror", "image", "status", pool + "/" + IMAGE)
                                .contains("up+replaying"));

                PairCases.awaitFollowing(a, IMAGE);
                rbd("mirror", "image", "demote", pool + "/" + IMAGE);
                a.until("the demotion", () -> a.role(IMAGE).equals(Optional.of(MirrorInfo.Role.DEMOTED)));
                a.mirrored(IMAGE).promote(false);
                try (var image = Image.open(a.store, a.ref(IMAGE), Access.EXCLUSIVE)) {
                    Futures.await(image.write(5, MemorySegment.ofArray("back home".getBytes(UTF_8))));
                }
                if (mode == MirrorMode.SNAPSHOT) {
                    a.mirrored(IMAGE).snapshot();
                }
                b.awaitState(IMAGE, a.state(a.ref(IMAGE)));

                copyAnImageThatLibrbdMade(a, b, mode);
            } finally {
                rbdMirror.destroyForcibly().waitFor();
                a.stop();
            }
        }
    }

    private void copyAnImageThatLibrbdMade(Site a, Site b, MirrorMode mode) {
        rbd("create", pool + "/theirs", "--size", "2M", "--object-size", "256K");
        rbd("bench", pool + "/theirs", "--io-type", "write", "--io-total", "1M");
        rbd("snap", "create", pool + "/theirs@early");
        rbd("mirror", "image", "enable", pool + "/theirs", mode.name().toLowerCase(Locale.ROOT));
        a.awaitState("theirs", b.state(b.ref("theirs")));
        changeWithLibrbd("theirs", mode);
        a.awaitState("theirs", b.state(b.ref("theirs")));
    }

    private void changeWithLibrbd(String image, MirrorMode mode) {
        String spec = pool + "/" + image;
        rbd("resize", spec, "--size", "4M");
        rbd(
                "bench",
                spec,
                "--io-type",
                "write",
                "--io-pattern",
                "rand",
                "--io-size",
                "20K",
                "--io-total",
                "2M",
                "--io-threads",
                "1");
        rbd("snap", "create", spec + "@first-name");
        rbd("snap", "rename", spec + "@first-name", spec + "@librbd");
        rbd("bench", spec, "--io-type", "write", "--io-total", "400K");
        if (mode == MirrorMode.SNAPSHOT) {
            rbd("mirror", "image", "snapshot", spec);
        }
    }

    private Process startRbdMirror(Path folder) throws IOException {
        String monitors = new String(CephLab.run("ceph-conf", "--lookup", "mon_host"), UTF_8).strip();
        var key = Files.writeString(folder.resolve("key"), CephLab.ceph("auth", "get-key", "client.admin"));
        rbd(
                "mirror",
                "pool",
                "peer",
                "add",
                pool,
                "client.admin@a",
                "--remote-mon-host",
                monitors,
                "--remote-key-file",
                key.toString());
        rbd("mirror", "pool", "enable", pool, "image", "--site-name", "b");
        var command = new ProcessBuilder(
                        "rbd-mirror",
                        "-f",
                        "--rbd-mirror-journal-poll-age",
                        "1",
                        "--rbd-mirror-image-state-check-interval",
                        "2",
                        "--rbd-mirror-pool-replayers-refresh-interval",
                        "5",
                        "--log-to-stderr",
                        "true")
                .redirectErrorStream(true)
                .redirectOutput(Path.of("target", "rbd-mirror-" + pool + ".log").toFile());
        // It reads the file again for each connection, and then not from a flag.
        command.environment()
                .put("CEPH_CONF", CephLab.secondConfig().toAbsolutePath().toString());
        return command.start();
    }

    private static String rbd(String... arguments) {
        return new String(CephLab.run(CephLab.secondConfig(), "rbd", arguments), UTF_8);
    }
}
