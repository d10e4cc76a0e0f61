package io.spirula.csi.controller;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.spirula.csi.controller.background.ControllerEvents;
import io.spirula.csi.controller.background.PeriodicTask;
import io.spirula.csi.controller.image.Flattener;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.store.Errno;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("faults")
class CloneChainTest extends ControllerRig {
    private static final int GENERATIONS = 20;

    private int depth(Volume volume) {
        try (var image = Image.open(store, imageOf(volume), Access.READ_ONLY)) {
            return image.depth();
        }
    }

    /** Each generation is restored from the one before, which is then deleted. */
    private Volume descend(int generations) {
        Volume volume = client.create("generation-0", 8 * MIB);
        for (int i = 1; i <= generations; i++) {
            write(volume, i, i);
            Snapshot snapshot = client.snapshot("snapshot-" + i, volume);
            Volume next = client.restore("generation-" + i, 0, snapshot);
            client.delete(volume);
            client.delete(snapshot);
            volume = next;
            assertThat(depth(volume)).isLessThanOrEqualTo(Flattener.HARD_DEPTH);
        }
        return volume;
    }

    private void settleAndCheck(Volume last, int generations) {
        await().pollInterval(Duration.ofMillis(2))
                .atMost(PeriodicTask.PERIOD.multipliedBy(3))
                .until(() -> omap("spirula.flatten").isEmpty());
        assertThat(depth(last)).isLessThanOrEqualTo(Flattener.SOFT_DEPTH);
        assertThat(images().trash().list()).hasSize(depth(last));
        IntStream.rangeClosed(1, generations)
                .forEach(i -> assertThat(read(last, i)).isEqualTo(i));
        client.delete(last);
        assertNothingLeft("at the end");
    }

    @Test
    void depthStaysBoundedThroughDeletedAncestors() {
        service.startBackgroundTasks(ControllerEvents.NONE);
        settleAndCheck(descend(GENERATIONS), GENERATIONS);
    }

    @Test
    void callsSucceedWhileTheBackgroundDoesNothingAndANewProcessCatchesUp() throws Exception {
        Volume last = descend(Flattener.HARD_DEPTH + 6);
        restart();
        service.startBackgroundTasks(ControllerEvents.NONE);
        settleAndCheck(last, Flattener.HARD_DEPTH + 6);
    }

    @Test
    void flatteningGoesOnAfterACrash() throws Exception {
        // The later writes purge one ancestor after another in the same way, so a sample of them will do.
        for (int crashPoint = 0; ; crashPoint += 1 + crashPoint / 8) {
            Volume last = descend(Flattener.SOFT_DEPTH + 1);
            faulty.dieAfterWrites(crashPoint);
            service.startBackgroundTasks(ControllerEvents.NONE);
            await().pollInterval(Duration.ofMillis(2))
                    .until(() -> faulty.isDead() || omap("spirula.flatten").isEmpty());
            boolean crashed = faulty.isDead();
            restart();
            service.startBackgroundTasks(ControllerEvents.NONE);
            settleAndCheck(last, Flattener.SOFT_DEPTH + 1);
            if (!crashed) {
                return;
            }
            restart();
        }
    }

    @Test
    void hiddenSnapshotsStayBoundedWithOrWithoutTheBackground() throws Exception {
        snapshotLimits = new Flattener.SnapshotLimits(10, 20);
        restart();
        cloneBeyondTheLimits();
    }

    @Test
    @Tag("soak")
    void hiddenSnapshotsStayWithinTheDefaultLimits() {
        cloneBeyondTheLimits();
    }

    /** Each clone of a volume leaves it a hidden snapshot. */
    private void cloneBeyondTheLimits() {
        Volume source = volumeWith("golden", 7);
        List<Volume> clones = IntStream.range(0, snapshotLimits.hard() + 3)
                .mapToObj(i -> client.cloneOf("c" + i, 0, source))
                .toList();
        assertThat(Image.describe(store, imageOf(source)).snapshots()).hasSize(snapshotLimits.hard());
        service.startBackgroundTasks(ControllerEvents.NONE);
        await().atMost(Duration.ofMinutes(3))
                .until(() -> omap("spirula.flatten").isEmpty());
        assertThat(Image.describe(store, imageOf(source)).snapshots()).hasSize(snapshotLimits.soft());
        assertThat(List.of(clones.getFirst(), clones.get(clones.size() / 4), clones.getLast()))
                .allMatch(clone -> read(clone, 0) == 7);
    }

    @Test
    void aFlattenThatFailsShowsInAMetricAndAnEventAndIsTriedAgain() {
        Volume last = descend(Flattener.SOFT_DEPTH + 1);
        faulty.failReads(Errno.IO);
        var events = new CopyOnWriteArrayList<String>();
        service.startBackgroundTasks((reason, message) -> events.add(reason + ": " + message));
        await().atMost(Duration.ofMinutes(1))
                .until(() -> events.stream().anyMatch(event -> event.startsWith("BackgroundWorkFailed: flattening")));
        assertThat(meters.get("spirula.background.failures")
                        .tag("task", "flattening")
                        .counter()
                        .count())
                .isPositive();
        faulty.heal();
        client.delete(client.cloneOf("next", 0, last));
        settleAndCheck(last, Flattener.SOFT_DEPTH + 1);
    }
}
