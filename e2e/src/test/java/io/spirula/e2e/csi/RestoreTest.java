package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.spirula.csi.client.CsiClient;
import io.spirula.proto.csi.Volume;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.regex.Pattern;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Runs the commands of {@code docs/restore.md} under a workload, with the store inside the node service. */
@Tag("mounts")
class RestoreTest extends InDirectory {
    private static final Duration PATIENCE = Duration.ofMinutes(2);
    private static final Path MANUAL = Path.of(System.getProperty("spirula.root"), "docs/restore.md");

    private final AtomicLong committed = new AtomicLong();
    private SpirulaProcess node;
    private CsiClient client;

    @AfterEach
    void stop() throws InterruptedException {
        node.killWithKeeper();
    }

    @Test
    void aWorkloadOutlivesABackupAndStopsAtARestore() throws Exception {
        List<String> commands = Pattern.compile("(?m)^flock .*$")
                .matcher(Files.readString(MANUAL))
                .results()
                .map(match -> match.group())
                .toList();
        start();
        Volume volume = client.create("pvc", 16 * MIB);
        client.attach(volume, SpirulaProcess.NODE);
        Path ledger = use(client, volume).resolve("ledger");
        var workload = CompletableFuture.runAsync(
                () -> commitForEver(ledger),
                task -> Thread.ofPlatform().daemon().start(task));
        awaitCommits(workload);

        long backedUp = whileStopped(commands.getFirst(), SpirulaProcess::close);
        awaitCommits(workload);
        assertThat(problems(client, volume)).isSubsetOf("CannotSurviveRestart");

        long lost = whileStopped(commands.getLast(), SpirulaProcess::kill);
        assertThat(workload).failsWithin(PATIENCE).withThrowableThat().withRootCauseInstanceOf(IOException.class);
        assertThat(problems(client, volume)).containsExactly("StoreWentBack");
        assertThat(node.log()).contains("has gone back in time");

        release(client, volume);
        // One commit may have been on its way at the backup.
        assertThat(Long.parseLong(Files.readString(use(client, volume).resolve("ledger"))))
                .isBetween(backedUp, backedUp + 1)
                .isLessThan(lost);
        Host.writeDurably(ledger, "it takes writes again");
        assertThat(problems(client, volume)).isSubsetOf("CannotSurviveRestart");
        release(client, volume);
        Host.assertNothingAttachedUnder(directory);
    }

    private void start() throws IOException {
        node = SpirulaProcess.standalone(directory, directory.resolve("store").toString());
        client = node.client().withClass(BY_FUSE, Map.of());
    }

    private interface Stop {
        void stop(SpirulaProcess node) throws InterruptedException;
    }

    /** Returns the last commit before the command ran. */
    private long whileStopped(String command, Stop stop) throws Exception {
        var builder = new ProcessBuilder("sh", "-c", command).inheritIO();
        builder.environment().put("store", directory.resolve("store").toString());
        builder.environment().put("backup", directory.resolve("backup").toString());
        Process copy = builder.start();
        stop.stop(node);
        assertThat(copy.waitFor(PATIENCE)).isTrue();
        assertThat(copy.exitValue()).isZero();
        long last = committed.get();
        start();
        return last;
    }

    private void awaitCommits(CompletableFuture<Void> workload) {
        long wanted = committed.get() + 10;
        await().atMost(PATIENCE).until(() -> committed.get() > wanted || workload.isDone());
        assertThat(workload).isNotDone();
    }

    private void commitForEver(Path ledger) {
        try {
            while (true) {
                Host.writeDurably(ledger, "%010d".formatted(committed.get() + 1));
                committed.incrementAndGet();
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
