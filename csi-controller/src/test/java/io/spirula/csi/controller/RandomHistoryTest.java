package io.spirula.csi.controller;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.csi.controller.background.ControllerEvents;
import io.spirula.proto.csi.ListSnapshotsRequest;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Random calls against a model of what each volume and snapshot holds. */
@Tag("faults")
class RandomHistoryTest extends ControllerRig {
    private final Map<Volume, Long> volumes = new LinkedHashMap<>();
    private final Map<Snapshot, Long> snapshots = new LinkedHashMap<>();

    private final Map<Volume, Long> deleted = new LinkedHashMap<>();

    @ParameterizedTest
    @ValueSource(longs = {1, 2, 3})
    void everyVolumeKeepsItsDataAndDeletingAllLeavesNothing(long seed) {
        service.startBackgroundTasks(ControllerEvents.NONE);
        var random = new Random(seed);
        boolean keepDeleted = seed % 2 == 0;
        client = withParameters("keepDeletedFor", keepDeleted ? "1h" : "0");
        for (long step = 1; step <= 150; step++) {
            act(random, step);
            if (keepDeleted && !deleted.isEmpty() && random.nextInt(8) == 0) {
                Volume volume = recent(random, deleted);
                catalog().restore(known(volume));
                volumes.put(volume, deleted.remove(volume));
            }
        }
        volumes.forEach((volume, marker) -> assertThat(read(volume, 0)).isEqualTo(marker));
        assertThat(snapshots(ListSnapshotsRequest.newBuilder()))
                .containsExactlyInAnyOrderElementsOf(snapshots.keySet());
        var deletes = new ArrayList<Runnable>();
        volumes.keySet().forEach(volume -> deletes.add(() -> client.delete(volume)));
        snapshots.keySet().forEach(snapshot -> deletes.add(() -> client.delete(snapshot)));
        Collections.shuffle(deletes, random);
        deletes.forEach(Runnable::run);
        reapAfter(Duration.ofHours(2));
        assertNothingLeft("at the end");
    }

    private void act(Random random, long step) {
        String name = "n" + step;
        if (volumes.isEmpty()) {
            volumes.put(volumeWith(name, step), step);
            return;
        }
        Volume volume = recent(random, volumes);
        switch (random.nextInt(snapshots.isEmpty() ? 4 : 6)) {
            case 0 -> {
                write(volume, 0, step);
                volumes.put(volume, step);
            }
            case 1 -> snapshots.put(client.snapshot(name, volume), volumes.get(volume));
            case 2 -> volumes.put(client.cloneOf(name, 0, volume), volumes.get(volume));
            case 3 -> {
                deleted.put(volume, volumes.remove(volume));
                assertThat(read(volume, 0)).isEqualTo(deleted.get(volume));
                client.delete(volume);
            }
            case 4 -> {
                Snapshot snapshot = recent(random, snapshots);
                volumes.put(client.restore(name, 0, snapshot), snapshots.get(snapshot));
            }
            default -> {
                Snapshot snapshot = recent(random, snapshots);
                client.delete(snapshot);
                snapshots.remove(snapshot);
            }
        }
    }

    /** Favours the newest, so that chains grow deep. */
    private static <T> T recent(Random random, Map<T, Long> things) {
        return List.copyOf(things.keySet()).reversed().get(random.nextInt(Math.min(3, things.size())));
    }
}
