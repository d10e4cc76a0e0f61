package io.spirula.csi.controller;

import static org.assertj.core.api.Assertions.assertThat;

import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.image.Image;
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
        } catch (StatusRuntimeException e) {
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
}
