package io.spirula.csi.controller;

import static org.assertj.core.api.Assertions.assertThat;

import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import io.spirula.csi.call.CsiException;
import io.spirula.csi.controller.catalog.KnownVolume;
import io.spirula.csi.controller.image.IdempotentRbd;
import io.spirula.csi.request.Handle;
import io.spirula.proto.csi.ControllerModifyVolumeRequest;
import io.spirula.proto.csi.ListSnapshotsRequest;
import io.spirula.proto.csi.ListVolumesRequest;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeGroupSnapshot;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.function.Supplier;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.function.Executable;

/** Kills the controller after each store write of a call in turn. The retry must finish it, and leave nothing over. */
@Tag("faults")
class CrashSweepTest extends ControllerRig {
    private int crashPoint;
    private boolean crashed;
    /** The size that the story asks its copies to have, if it is not that of their source. */
    private long copyBytes;

    private void sweep(Executable story) throws Throwable {
        for (crashPoint = 0, crashed = true; crashed; crashPoint++) {
            story.execute();
            assertNothingLeft("after a crash at write %d".formatted(crashPoint));
        }
        assertThat(crashPoint).as("writes swept").isGreaterThan(2);
        System.out.println("crash points: " + (crashPoint - 1));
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
        assertWhatIsListedIsWhole();
    }

    /** Before the retry, anybody may list. Every copy that is made here starts with 7. */
    private void assertWhatIsListedIsWhole() {
        for (var listed : client.controller()
                .listVolumes(ListVolumesRequest.getDefaultInstance())
                .getEntriesList()) {
            Volume volume = listed.getVolume();
            try (var image = Image.open(store, imageOf(volume), Access.READ_ONLY)) {
                assertThat(image.size())
                        .isEqualTo(volume.getCapacityBytes())
                        .isGreaterThanOrEqualTo(leastCopyBytes(volume));
            }
            if (volume.hasContentSource()) {
                assertThat(read(volume, 0))
                        .as("a copy, after a crash at write %d", crashPoint)
                        .isEqualTo(7);
            }
        }
    }

    private long leastCopyBytes(Volume volume) {
        return volume.hasContentSource() ? copyBytes : 0;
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
        copyBytes = 16 * MIB;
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
        copyBytes = 16 * MIB;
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

    @Test
    void growAVolumeWhoseLimitFollowsItsSize() throws Throwable {
        sweep(() -> {
            Volume volume = withParameters("baseIops", "1000", "iopsPerGiB", "100", "baseVolSizeBytes", "0")
                    .create("a", 8 * MIB);
            assertThat(crashAndRetry(() -> client.expand(volume, 2048 * MIB))).isEqualTo(2048 * MIB);
            assertThat(new ImageMetadata(store, imageOf(volume)).all())
                    .containsEntry("conf_rbd_qos_iops_limit", "1200");
            client.delete(volume);
        });
    }

    @Test
    void modifyAVolume() throws Throwable {
        sweep(() -> {
            Volume volume = volumeWith("a", 7);
            var request = ControllerModifyVolumeRequest.newBuilder()
                    .setVolumeId(volume.getVolumeId())
                    .putAllModifiableParameters(Map.of("maxIops", "50", "maxBps", "1000000"))
                    .build();
            crashAndRetry(() -> client.controller().controllerModifyVolume(request));
            assertThat(new ImageMetadata(store, imageOf(volume)).all())
                    .containsEntry("conf_rbd_qos_iops_limit", "50")
                    .containsEntry("conf_rbd_qos_bps_limit", "1000000");
            client.delete(volume);
        });
    }

    /** A static PV has an entry only while it is published. */
    @Test
    void publishAndUnpublishAStaticVolume() throws Throwable {
        Volume volume = Volume.newBuilder()
                .setVolumeId("disk")
                .putVolumeContext("staticVolume", "true")
                .build();
        sweep(() -> {
            images().create("disk", MIB, ImageOptions.DEFAULT);
            crashAndRetry(() -> client.attach(volume, "one"));
            boolean crashedFirst = crashed;
            assertFails(Status.Code.FAILED_PRECONDITION, () -> client.attach(volume, "two"));
            crashAndRetry(() -> client.detach(volume, "one"));
            crashed |= crashedFirst;
            images().remove("disk");
        });
    }

    @Test
    void purgeADeletedVolumeEarly() throws Throwable {
        sweep(() -> {
            Volume volume = withParameters("keepDeletedFor", "1h").create("a", 8 * MIB);
            write(volume, 0, 7);
            write(volume, 1024, 7);
            client.delete(volume);
            crash(() -> catalog().purge(known(volume)));
            // What is half purged must not come back.
            for (KnownVolume left : catalog().list()) {
                try {
                    catalog().restore(left);
                } catch (StoreException | CsiException _) {
                    assertThat(images().list()).isEmpty();
                    continue;
                }
                assertThat(List.of(read(volume, 0), read(volume, 1024))).containsOnly(7L);
                client.delete(volume);
            }
            reapAfter(Duration.ofHours(2));
        });
    }

    @Test
    void deleteASnapshotInCephCsisLayout() throws Throwable {
        sweep(() -> {
            Volume source = volumeWith("a", 7);
            var handle = new Handle("default", namespace.poolId(), UUID.randomUUID());
            String name = "csi-snap-" + handle.uuid();
            put("csi.snaps.default", "csi.snap.s", handle.uuid().toString());
            put("csi.snap." + handle.uuid(), "csi.snapname", "s");
            put("csi.snap." + handle.uuid(), "csi.source", source.getVolumeContextOrThrow("imageName"));
            IdempotentRbd.ensureSnapshot(store, cloneOf(imageOf(source), name), name);
            IdempotentRbd.removeSnapshot(store, imageOf(source), name);
            client.delete(source);
            crashAndRetry(() -> client.delete(
                    Snapshot.newBuilder().setSnapshotId(handle.toString()).build()));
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
        var snapshot = new SnapshotRef(
                parent, IdempotentRbd.ensureSnapshot(store, parent, name).id());
        var clone = new ImageRef(namespace, images().clone(snapshot, name, ImageOptions.DEFAULT));
        if (name.endsWith("-temp")) {
            IdempotentRbd.removeSnapshot(store, parent, name);
        }
        return clone;
    }
}
