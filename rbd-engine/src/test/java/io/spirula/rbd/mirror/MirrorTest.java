package io.spirula.rbd.mirror;

import static io.spirula.rbd.mirror.Site.KIB;
import static io.spirula.rbd.mirror.Workload.IMAGE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.mirror.internal.role.CopyState;
import io.spirula.rbd.mirror.internal.role.MirrorSnapshots;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.records.PoolMirrorMode;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Omaps;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

@Tag("mirror")
class MirrorTest extends TwoSites {
    @ParameterizedTest
    @EnumSource
    void aCopyFollowsThroughFailoverAndFailback(MirrorMode mode) {
        PairCases.copyFollowsThroughFailoverAndFailback(a, b, mode);
    }

    @ParameterizedTest
    @EnumSource
    void aDemotionWhileThePeerIsBehindIsNoSplitBrainAndLosesNothing(MirrorMode mode) {
        var load = synced(mode);
        b.stop();
        load.change(a, 30);
        a.mirrored(IMAGE).demote();
        a.until("the demoted site to idle", () -> a.status(IMAGE).description().equals("remote image is not primary"));
        a.mirrored(IMAGE).requestResync();
        assertThatThrownBy(() -> b.mirrored(IMAGE).promote(false)).hasMessageContaining("has not received");

        b.start();

        b.until("the demotion", () -> b.role(IMAGE).equals(Optional.of(MirrorInfo.Role.DEMOTED)));
        assertThat(b.state(b.ref(IMAGE))).isEqualTo(load.state());
        assertThat(a.images.trash().list()).as("a resync waits for a primary").isEmpty();
    }

    @ParameterizedTest
    @EnumSource
    void aSplitBrainStopsMirroringUntilAResyncWhichKeepsTheDivergedData(MirrorMode mode) {
        var load = synced(mode);
        var diverged = a.ref(IMAGE);
        assertThat(b.mirrored(IMAGE).promote(true)).isPresent();
        var primaryState = b.state(b.ref(IMAGE));
        load.change(a, 10);
        a.mirrored(IMAGE).demote();
        a.until("the split-brain", () -> a.mirrored(IMAGE).status().isSplitBrain());
        assertThat(a.state(diverged)).isEqualTo(load.state());

        a.mirrored(IMAGE).requestResync();

        a.awaitState(IMAGE, primaryState);
        assertThat(a.images.trash().list()).containsOnlyKeys(diverged.id());
        assertThat(a.state(diverged)).isEqualTo(load.state());
    }

    @Test
    void aPeerPastTheCapKeepsAConsistentCopyAndCatchesUpByItself() {
        var load = synced(MirrorMode.JOURNAL);
        new ImageMetadata(a.store, a.ref(IMAGE)).set("conf_rbd_journal_max_concurrent_object_sets", "2");
        b.stop();
        load.run(a, 500);
        var journal = new Journal(a.store, a.ref(IMAGE)).read();
        assertThat(journal.activeSet()).isGreaterThan(20);
        assertThat(journal.activeSet() - journal.minimumSet()).isLessThanOrEqualTo(2);

        // Each link dies a little later in the catch-up than the one before.
        var writes = new AtomicInteger();
        b.onNewLink = link -> link.dieAfterWrites(writes.addAndGet(12));
        b.start();
        b.until(
                "the catch-up",
                () -> b.images
                        .find(IMAGE)
                        .map(ref -> !new CopyState(b.store, ref).inStep)
                        .orElse(false));
        assertThat(b.state(b.mirrored(IMAGE).drill("drill")).get("")).isIn(load.history);
        b.onNewLink = _ -> {};

        b.awaitState(IMAGE, load.state());
    }

    @ParameterizedTest
    @EnumSource
    void aCloneOfADeletedImageArrivesWhole(MirrorMode mode) {
        var load = new Workload(1, mode);
        a.images.create(IMAGE, 3 << 19, Site.SMALL);
        load.change(a, 5);
        var parent = a.ref(IMAGE);
        try (var image = Image.open(a.store, parent, Access.SHARED)) {
            a.images.clone(
                    new SnapshotRef(parent, image.createSnapshot("base").id()), "clone", Site.SMALL.withOrder(16));
            image.removeSnapshot("base");
        }
        a.images.trash().move(IMAGE, TrashEntry.Source.USER_PARENT, Duration.ZERO);
        PairCases.connect(a, b);

        a.mirrored("clone").enable(mode, Site.JOURNAL);

        b.awaitState("clone", Map.of("", load.state().get("")));
    }

    @Test
    void aScheduleFollowsThePrimaryRoleAndLagGrowsWhenReplicationStops() {
        var load = synced(MirrorMode.SNAPSHOT);
        a.mirrored(IMAGE).setSchedule(Optional.of(Duration.ofSeconds(1)));
        PairCases.switchOver(a, b, load);
        load.change(b, 10);
        a.awaitState(IMAGE, load.state());
        PairCases.switchOver(b, a, load);
        a.stop();
        a.start();
        load.change(a, 10);
        b.awaitState(IMAGE, load.state());

        b.link.stall();
        b.until("the lag to grow", () -> b.status(IMAGE).lag().orElseThrow().toSeconds() >= 3);
        b.link.resume();
        assertThat(MirrorSnapshots.in(Image.describe(a.store, a.ref(IMAGE)))).hasSizeLessThan(7);
    }

    @ParameterizedTest
    @EnumSource
    void aDrillIsWritableAndReplicationGoesOn(MirrorMode mode) {
        var load = synced(mode);
        var copy = b.ref(IMAGE);
        var before = load.state().get("");
        var drill = b.mirrored(IMAGE).drill("drill");
        load.run(a, 40);
        b.awaitState(IMAGE, load.state());

        assertThat(b.state(drill)).isEqualTo(Map.of("", before));
        try (var image = Image.open(b.store, drill, Access.EXCLUSIVE)) {
            Futures.await(image.write(0, MemorySegment.ofArray(new byte[1])));
        }
        b.images.remove("drill");
        assertThat(b.ref(IMAGE)).isEqualTo(copy);
        assertThat(Image.describe(b.store, copy).snapshots())
                .noneMatch(snapshot -> snapshot.kind() == Snapshot.Kind.TRASH);
    }

    @ParameterizedTest
    @EnumSource
    void aDeletedPrimaryLeavesItsCopyRestorableForADay(MirrorMode mode) {
        PairCases.connect(a, b);
        a.images.create("short-lived", 64 * KIB, Site.SMALL);
        a.mirrored("short-lived").enable(mode, Site.JOURNAL);
        b.until("the copy", () -> b.status("short-lived").state() == MirrorStatus.State.REPLAYING);
        var copy = b.ref("short-lived");
        assertThatThrownBy(() -> b.images.remove("short-lived")).hasMessageContaining("is a mirror's copy");

        a.images.remove("short-lived");

        b.until("the trash", () -> b.mirror.images().isEmpty());
        var entry = b.images.trash().find(copy.id()).orElseThrow();
        assertThat(Duration.between(entry.deletedAt(), entry.keepUntil())).hasDays(1);
        b.images.trash().restore(copy.id(), "back");
        Image.open(b.store, b.ref("back"), Access.EXCLUSIVE).close();
        var left = new ArrayList<String>();
        a.store.listObjects(a.pool.defaultNamespace(), left::add);
        assertThat(left).containsOnly("rbd_directory", "rbd_info", "rbd_mirroring", "spirula_mirror_daemon");
    }

    @Test
    void aCopyStaysWhenThePrimarysPoolLosesItsRecords() {
        var load = synced(MirrorMode.JOURNAL);
        a.stop();
        var directory = new MirrorDirectory(a.store, a.pool.defaultNamespace());
        var keys = List.copyOf(Omaps.list(a.store, directory.object(), "").keySet());
        Futures.await(a.store.write(directory.object(), new Change.RemoveOmap(keys)));

        b.mirrored(IMAGE).requestResync(); // wakes its worker

        b.until("a verdict", () -> b.status(IMAGE).state() != MirrorStatus.State.REPLAYING);
        assertThat(b.images.trash().list()).isEmpty();
        assertThat(b.state(b.ref(IMAGE))).isEqualTo(load.state());
    }

    @Test
    void anExpiredCopyIsPurgedWithItsSnapshots() {
        b.mirror.setDeletionDelay(Duration.ZERO);
        synced(MirrorMode.JOURNAL);

        a.mirrored(IMAGE).disable(false);

        b.until(
                "the purge",
                () -> b.images.list().isEmpty() && b.images.trash().list().isEmpty());
        assertThat(Image.describe(a.store, a.ref(IMAGE)).has(Feature.JOURNALING))
                .isFalse();
    }

    @Test
    void poolModeMirrorsEveryImageWithAJournal() {
        var journaled = Feature.in(Feature.bits(Site.SMALL.features()) | Feature.JOURNALING.bit());
        a.images.create("plain", KIB, Site.SMALL);
        a.images.create("journaled", KIB, Site.SMALL.withFeatures(journaled));
        a.mirror.enable(PoolMirrorMode.POOL);

        PairCases.connect(a, b);

        b.awaitState("journaled", a.state(a.ref("journaled")));
        assertThat(b.images.list()).containsOnlyKeys("journaled");
    }

    @Test
    void aSecondDaemonStandsByAndTakesOver() {
        var load = synced(MirrorMode.JOURNAL);
        try (var standby = b.newDaemon()) {
            load.run(a, 20);
            b.awaitState(IMAGE, load.state());
            assertThat(standby.isLeader()).isFalse();

            b.stop();
            load.run(a, 20);

            b.awaitState(IMAGE, load.state());
            assertThat(standby.isLeader()).isTrue();
        }
    }

    @ParameterizedTest
    @EnumSource
    void aThirdSiteFollowsThePrimaryRole(MirrorMode mode) {
        try (var c = Site.embedded("c", folder, "pool")) {
            c.peerWith(a);
            c.peerWith(b);
            c.start();
            var load = synced(mode);
            c.awaitState(IMAGE, load.state());
            b.until("c to be known", () -> b.mirror.peers().size() == 2);

            PairCases.switchOver(a, b, load);

            c.awaitState(IMAGE, load.state());
        }
    }
}
