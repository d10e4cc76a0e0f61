package io.spirula.csi.controller;

import static io.spirula.csi.controller.ControllerRig.MIB;
import static io.spirula.csi.controller.ControllerRig.assertFails;
import static io.spirula.csi.controller.SiteDriver.nameOf;
import static io.spirula.rbd.testing.TwoSites.POOL;
import static io.spirula.rbd.testing.TwoSites.eventually;
import static java.util.concurrent.CompletableFuture.completedFuture;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.grpc.Status;
import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.journal.JournalRegenerator;
import io.spirula.csi.mirror.MirroredVolume;
import io.spirula.csi.request.Handle;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.connect.ForwardingStore;
import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.mirror.MirrorDaemon;
import io.spirula.rbd.mirror.MirrorStatus;
import io.spirula.rbd.records.SiteStatus;
import io.spirula.rbd.store.Answers;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.store.Watch;
import io.spirula.rbd.store.Watcher;
import io.spirula.rbd.testing.FaultyStore;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicReference;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** csi-addons forces a promotion only after FAILED_PRECONDITION, so a dead primary must lead to that, and a living one never. */
@Tag("mirror")
class DeadPrimaryTest extends TwoDrivers {
    private Volume volume;

    @BeforeEach
    void create() {
        volume = first.csi.create("pvc", 8 * MIB);
    }

    @Test
    void aPrimaryThatFallsSilentInTheMiddleOfATransferCanBeGivenUp() {
        mirror("snapshot");
        sites.b.stopDaemon();
        var link = new FaultyStore(sites.a.store.newSession());
        try (link;
                var _ = MirrorDaemon.start(
                        sites.b.store::newSession, POOL, sites.b.store.id(), _ -> silentFromTheFirstData(link))) {
            eventually(() -> assertThat(sites.b.mirror(nameOf(volume)).status()).matches(MirroredVolume::isFollowing));
            sites.a.write(nameOf(volume), 2);
            sites.a.mirror(nameOf(volume)).snapshot();
            eventually(() -> assertThat(sites.b.mirror(nameOf(volume)).status())
                    .matches(status -> status.up() && status.lagBytes() > 0));
            eventually(() -> assertFails(Status.Code.FAILED_PRECONDITION, () -> second.promote(volume, false)));
            second.promote(volume, true);
            assertThat(sites.b.read(nameOf(volume))).isEqualTo(1);
            link.resume();
        }
    }

    @Test
    void aJournalThatRbdMirrorReplaysCanBeGivenUpAfterAMinuteWithNoSignOfThePrimary() {
        mirror("journal");
        sites.a.stopDaemon();
        sites.b.stopDaemon();
        var now = new AtomicReference<>(Instant.now());
        var promotions = new UnforcedPromotions(now::get);
        var copy = MirroredVolume.of(JournalRegenerator.volume(
                        second.clusters.connect("default", Map.of()),
                        sites.b.store.pool(POOL),
                        Handle.uuidOf(volume.getVolumeId()))
                .orElseThrow());
        try (var _ = poseAsRbdMirror()) {
            assertThatThrownBy(() -> promotions.promote(copy))
                    .isInstanceOfSatisfying(
                            CsiException.class, e -> assertThat(e.fault()).isEqualTo(Fault.PENDING));
            now.set(now.get().plusSeconds(61));
            assertThatThrownBy(() -> promotions.promote(copy))
                    .isInstanceOfSatisfying(
                            StoreException.class, e -> assertThat(e.errno()).isEqualTo(Errno.BUSY));
        }
    }

    @Test
    void aDemotedSiteIsNotForcedWhileItsPeerMayHoldNewerWrites() {
        mirror("journal");
        sites.a.stopDaemon();
        first.demote(volume);
        eventually(() -> second.promote(volume, false));
        sites.b.write(nameOf(volume), 2);
        second.demote(volume);

        assertFails(Status.Code.ABORTED, () -> first.promote(volume, false));
        sites.a.startDaemon();
        eventually(() -> first.promote(volume, false));
        assertThat(sites.a.read(nameOf(volume))).isEqualTo(2);
    }

    private void mirror(String mode) {
        sites.a.write(nameOf(volume), 1);
        first.enable(volume, Map.of("mirroringMode", mode));
        sites.b.awaitMarker(nameOf(volume), 1);
    }

    /** Watches the pool, and reports as rbd-mirror does for a journal, whatever becomes of the primary. */
    private Watch poseAsRbdMirror() {
        var directory =
                new MirrorDirectory(sites.b.store, sites.b.store.pool(POOL).defaultNamespace());
        String globalId = sites.b.mirror(nameOf(volume)).info().orElseThrow().globalId();
        var replaying = new SiteStatus(
                "", MirrorStatus.State.REPLAYING.code(), "replaying, {\"entries_behind_primary\":0}", Instant.now());
        Futures.await(directory.report(globalId, replaying));
        return sites.b.store.watch(directory.object(), new Watcher() {
            @Override
            public CompletableFuture<byte[]> onNotification(byte[] message) {
                return completedFuture(new byte[0]);
            }

            @Override
            public void onLost(StoreException cause) {}
        });
    }

    private static ObjectStore silentFromTheFirstData(FaultyStore link) {
        return new ForwardingStore() {
            @Override
            protected ObjectStore next() {
                return link;
            }

            @Override
            public CompletableFuture<Answers> read(ObjectId object, long snapshotId, List<Query<?>> queries) {
                if (object.name().startsWith("rbd_data.")) {
                    link.stall();
                }
                return link.read(object, snapshotId, queries);
            }

            @Override
            public ObjectStore newSession() {
                return link.newSession();
            }

            @Override
            public void close() {}
        };
    }
}
