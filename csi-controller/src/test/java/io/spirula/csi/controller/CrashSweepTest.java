package io.spirula.csi.controller;

import static org.assertj.core.api.Assertions.assertThat;

import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import io.spirula.csi.controller.lineage.Rbd;
import io.spirula.proto.csi.ListSnapshotsRequest;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeGroupSnapshot;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.function.Executable;

/** Kills the controller after each store write of a call in turn. The retry must finish it, and leave nothing over. */
@Tag("faults")
class CrashSweepTest extends ControllerRig {
    private int crashPoint;
    private boolean crashed;

    private void sweep(Executable story) throws Throwable {
        for (crashPoint = 0, crashed = true; crashed; crashPoint++) {
            story.execute();
            assertNothingLeft("after a crash at write %d".formatted(crashPoint));
        }
        assertThat(crashPoint).as("writes swept").isGreaterThan(3);
    }

    private <T> T crashAndRetry(Supplier<T> call) throws Exception {
        crash(call::get);
        return call.get();
    }

    private void crashAndRetry(Runnable call) throws Exception {
        crash(call);
        call.run();
    }

    private void crash(Runnable call) throws Exception {
        faulty.dieAfterWrites(crashPoint);
        try {
            call.run();
        } catch (StatusRuntimeException | StoreException e) {
            assertThat(faulty.isDead()).as("the crash is the cause of %s", e).isTrue();
        }
        crashed = faulty.isDead();
        restart();
    }

    @Test
    void createVolume() throws Throwable {
        sweep(() -> {
            Volume volume = crashAndRetry(() -> client.create("a", 8 * MIB));
            assertThat(images().list()).hasSize(1);
            write(volume, 0, 7);
            assertThat(read(volume, 0)).isEqualTo(7);
            client.delete(volume);
        });
    }

    @Test
    void createSnapshot() throws Throwable {
        sweep(() -> {
            Volume volume = volumeWith("a", 7);
            Snapshot snapshot = crashAndRetry(() -> client.snapshot("s", volume));
            assertThat(Image.describe(store, imageOf(volume)).snapshots()).hasSize(1);
            write(volume, 0, 8);
            Volume restored = client.restore("b", 0, snapshot);
            assertThat(read(restored, 0)).isEqualTo(7);
            client.delete(restored);
            client.delete(snapshot);
            client.delete(volume);
        });
    }

    @Test
    void restoreIntoALargerVolume() throws Throwable {
        sweep(() -> {
            Volume volume = volumeWith("a", 7);
            Snapshot snapshot = client.snapshot("s", volume);
            Volume restored = crashAndRetry(() -> client.restore("b", 16 * MIB, snapshot));
            assertThat(Image.describe(store, imageOf(restored)).size()).isEqualTo(16 * MIB);
            client.delete(volume);
            client.delete(snapshot);
            assertThat(read(restored, 0)).isEqualTo(7);
            client.delete(restored);
        });
    }

    @Test
    void cloneVolume() throws Throwable {
        sweep(() -> {
            Volume volume = volumeWith("a", 7);
            Volume clone = crashAndRetry(() -> client.cloneOf("b", 16 * MIB, volume));
            assertThat(read(clone, 0)).isEqualTo(7);
            client.delete(clone);
            assertThat(Image.describe(store, imageOf(volume)).snapshots()).isEmpty();
            client.delete(volume);
        });
    }

    @Test
    void cloneVolumeWhoseSourceIsDeletedBeforeTheRetry() throws Throwable {
        sweep(() -> {
            Volume volume = volumeWith("a", 7);
            crash(() -> client.cloneOf("b", 0, volume));
            client.delete(volume);
            try {
                Volume clone = client.cloneOf("b", 0, volume);
                assertThat(read(clone, 0)).isEqualTo(7);
                client.delete(clone);
            } catch (StatusRuntimeException e) {
                assertThat(e.getStatus().getCode()).isEqualTo(Status.Code.NOT_FOUND);
            }
        });
    }

    @Test
    void deleteVolume() throws Throwable {
        sweep(() -> {
            Volume volume = volumeWith("a", 7);
            crashAndRetry(() -> client.delete(volume));
        });
    }

    @Test
    void deleteTheLastCloneOfAChainOfDeletedVolumes() throws Throwable {
        sweep(() -> {
            Volume first = volumeWith("a", 7);
            Volume second = client.cloneOf("b", 0, first);
            Volume third = client.cloneOf("c", 0, second);
            client.delete(first);
            client.delete(second);
            crashAndRetry(() -> client.delete(third));
        });
    }

    @Test
    void deleteASnapshotOfALiveVolume() throws Throwable {
        sweep(() -> {
            Volume volume = volumeWith("a", 7);
            Snapshot snapshot = client.snapshot("s", volume);
            crashAndRetry(() -> client.delete(snapshot));
            assertThat(Image.describe(store, imageOf(volume)).snapshots()).isEmpty();
            client.delete(volume);
        });
    }

    @Test
    void deleteTheLastSnapshotOfADeletedClone() throws Throwable {
        sweep(() -> {
            Volume volume = volumeWith("a", 7);
            Volume clone = client.cloneOf("b", 0, volume);
            Snapshot snapshot = client.snapshot("s", clone);
            client.delete(volume);
            client.delete(clone);
            crashAndRetry(() -> client.delete(snapshot));
        });
    }

    @Test
    void createGroupSnapshot() throws Throwable {
        sweep(() -> {
            Volume first = volumeWith("a", 7);
            Volume second = volumeWith("b", 7);
            crash(() -> client.snapshotTogether("g", first, second));
            boolean wasTaken = !snapshots(ListSnapshotsRequest.newBuilder()).isEmpty();
            write(first, 0, 8);
            write(second, 0, 8);
            VolumeGroupSnapshot group = client.snapshotTogether("g", first, second);
            assertThat(group.getSnapshotsList()).hasSize(2).allSatisfy(member -> {
                Volume restored = client.restore("c", 0, member);
                assertThat(read(restored, 0)).isEqualTo(wasTaken ? 7 : 8);
                client.delete(restored);
            });
            client.delete(group);
            client.delete(first);
            client.delete(second);
        });
    }

    @Test
    void deleteGroupSnapshot() throws Throwable {
        sweep(() -> {
            Volume first = volumeWith("a", 7);
            Volume second = volumeWith("b", 7);
            VolumeGroupSnapshot group = client.snapshotTogether("g", first, second);
            client.delete(first);
            crashAndRetry(() -> client.delete(group));
            client.delete(second);
        });
    }

    @Test
    void deleteWithRetentionThenRestoreThenPurge() throws Throwable {
        var crashes = new ArrayList<Boolean>();
        sweep(() -> {
            Volume volume = withParameters("keepDeletedFor", "1h").create("a", 8 * MIB);
            write(volume, 0, 7);
            crashes.clear();
            crashAndRetry(() -> client.delete(volume));
            crashes.add(crashed);
            crashAndRetry(() -> catalog().restore(known(volume)));
            crashes.add(crashed);
            assertThat(read(volume, 0)).isEqualTo(7);
            client.delete(volume);
            crashAndRetry(() -> reapAfter(Duration.ofHours(2)));
            crashed |= crashes.contains(true);
        });
    }

    @Test
    void revertHandsOutNothingHalfDone() throws Throwable {
        sweep(() -> {
            Volume volume = volumeWith("a", 7);
            write(volume, 1024, 7);
            Snapshot snapshot = client.snapshot("s", volume);
            write(volume, 0, 8);
            write(volume, 1024, 8);
            client.expand(volume, 16 * MIB);
            Runnable revert = () ->
                    catalog().revert(known(volume), known(volume).snapshots().getFirst());
            crash(revert);
            if (read(volume, 0) != read(volume, 1024) || known(volume).sizeBytes() < 16 * MIB) {
                assertFails(Status.Code.FAILED_PRECONDITION, () -> client.attach(volume, "one"));
            }
            revert.run();
            assertThat(List.of(read(volume, 0), read(volume, 1024))).containsOnly(7L);
            assertThat(known(volume).sizeBytes()).isEqualTo(16 * MIB);
            client.delete(snapshot);
            client.delete(volume);
        });
    }

    /** Its claim has gone, so no retry comes. */
    @Test
    void aCreationThatIsNeverRepeatedCanBeFoundAndRemoved() throws Throwable {
        sweep(() -> {
            crash(() -> client.create("a", 8 * MIB));
            catalog().list().forEach(catalog()::remove);
            reapAfter(Duration.ofDays(2));
            assertThat(images().list()).isEmpty();
            client.delete(client.create("a", MIB)); // a name with nothing behind it goes only this way
        });
    }

    @Test
    void deleteACloneInCephCsisLayout() throws Throwable {
        sweep(() -> {
            Volume source = volumeWith("a", 7);
            Volume clone = volumeWith("b", 0);
            String name = clone.getVolumeContextOrThrow("imageName");
            images().remove(name);
            cloneOf(cloneOf(imageOf(source), name + "-temp"), name);
            client.delete(source);
            crashAndRetry(() -> client.delete(clone));
        });
    }

    /** As ceph-csi does it, the snapshot that a clone is made from has the clone's name. That of the temporary image stays. */
    private ImageRef cloneOf(ImageRef parent, String name) {
        var snapshot =
                new SnapshotRef(parent, Rbd.ensureSnapshot(store, parent, name).id());
        var clone = new ImageRef(namespace, images().clone(snapshot, name, ImageOptions.DEFAULT));
        if (name.endsWith("-temp")) {
            Rbd.removeSnapshot(store, parent, name);
        }
        return clone;
    }
}
