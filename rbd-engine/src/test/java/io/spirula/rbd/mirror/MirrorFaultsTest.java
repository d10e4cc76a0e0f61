package io.spirula.rbd.mirror;

import static io.spirula.rbd.mirror.Workload.IMAGE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.mirror.internal.role.CopyState;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.testing.FaultyStore;
import io.spirula.rbd.testing.Seeds;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** A process dies, or its link does, after a random number of store writes. {@code -Dspirula.firstSeed=N} varies where. */
@Tag("mirror")
class MirrorFaultsTest extends TwoSites {
    private final SplittableRandom random = new SplittableRandom(Seeds.first(1));

    @ParameterizedTest
    @EnumSource
    void whereverTheDaemonDiesItsCopyHoldsAStateThatThePrimaryHad(MirrorMode mode) {
        PairCases.connect(a, b);
        b.process.dieAfterWrites(random.nextInt(1, 25)); // within the first sync
        var load = new Workload(random.nextLong(), mode).begin(a);
        b.awaitState(IMAGE, load.state());
        b.until("replay", () -> b.status(IMAGE).state() == MirrorStatus.State.REPLAYING);
        for (int round = 0; round < 10; round++) {
            var victim = random.nextInt(3) == 0 ? b.link : b.process;
            victim.dieAfterWrites(random.nextInt(victim.equals(b.link) ? 3 : 40));
            while (!victim.isDead()) {
                load.run(a, 20);
            }
            b.stop();
            assertThat(b.state(b.mirrored(IMAGE).drill("drill")).get(""))
                    .as("round " + round)
                    .isIn(load.history);
            b.images.remove("drill");
            b.start();
        }
        b.awaitState(IMAGE, load.state());
        assertThat(b.images.trash().list()).as("copies that were given up").isEmpty();
    }

    @ParameterizedTest
    @EnumSource
    void aForcedPromotionInTheMiddleOfACopyLandsOnACompletePointEvenIfItIsCutShort(MirrorMode mode) {
        PairCases.connect(a, b);
        var load = new Workload(random.nextLong(), mode).begin(a);
        b.awaitState(IMAGE, load.state());
        b.until("replay", () -> b.status(IMAGE).state() == MirrorStatus.State.REPLAYING);
        var lastComplete = load.state();
        var daemon = b.process;
        b.link.stall();
        load.change(a, 100);
        a.mirrored(IMAGE).demote();
        daemon.dieAfterWrites(30);
        b.link.resume();
        b.until("the daemon's death", daemon::isDead);
        b.stop();
        assertThatThrownBy(() -> b.mirrored(IMAGE).promote(false)).hasMessageContaining("has not received");

        repeatUntilItSurvives(b, image -> image.promote(true));

        assertThat(b.role(IMAGE)).contains(MirrorInfo.Role.PRIMARY);
        assertThat(b.state(b.ref(IMAGE)).get(""))
                .isIn(mode == MirrorMode.JOURNAL ? load.history : Set.of(lastComplete.get("")));
    }

    @ParameterizedTest
    @EnumSource
    void roleChangesThatAreCutShortLoseNothing(MirrorMode mode) {
        PairCases.connect(a, b);
        var load = new Workload(random.nextLong(), mode).begin(a);
        b.awaitState(IMAGE, load.state());
        for (var sites : List.of(List.of(a, b), List.of(b, a))) {
            var from = sites.getFirst();
            var to = sites.getLast();
            PairCases.awaitFollowing(to, IMAGE);
            load.change(from, 10);
            repeatUntilItSurvives(from, MirroredImage::demote);
            to.until("the demotion", () -> to.role(IMAGE).equals(Optional.of(MirrorInfo.Role.DEMOTED)));
            repeatUntilItSurvives(to, image -> image.promote(false));
            assertThat(to.state(to.ref(IMAGE))).isEqualTo(load.state());
            load.run(to, 10);
            from.awaitState(IMAGE, load.state());
        }
    }

    @Test
    void whereverTheWriterDiesTheNextOneReplaysItsJournalAndTheCopyAgrees() {
        PairCases.connect(a, b);
        new Workload(1, MirrorMode.JOURNAL).begin(a);
        for (int round = 0; round < 25; round++) {
            try (var writer = new FaultyStore(a.store.newSession())) {
                var image = Image.open(writer, a.ref(IMAGE), Access.EXCLUSIVE);
                writer.dieAfterWrites(random.nextInt(60));
                assertThatThrownBy(() -> writeUntilDeath(image)).isInstanceOf(StoreException.class);
                assertThat(writer.isDead()).isTrue();
            }
        }
        Image.open(a.store, a.ref(IMAGE), Access.EXCLUSIVE).close();

        b.until("the same state", () -> b.state(b.ref(IMAGE)).equals(a.state(a.ref(IMAGE))));
        assertThat(new CopyState(b.store, b.ref(IMAGE)).inStep).isTrue();
    }

    /** The writes overlap and are in flight together, so only the journal's order says which wins. */
    private void writeUntilDeath(Image image) {
        while (true) {
            image.resize(random.nextInt(1 << 20, 2 << 20));
            var writes = new ArrayList<CompletableFuture<Void>>();
            for (int i = 0; i < 8; i++) {
                var data = new byte[random.nextInt(1, 200 << 10)];
                random.nextBytes(data);
                writes.add(image.write(random.nextInt(600 << 10), MemorySegment.ofArray(data)));
            }
            Futures.await(Futures.all(writes));
            image.createSnapshot("s" + random.nextLong());
            image.removeSnapshot(image.header().snapshots().stream()
                    .filter(each -> each.kind() == Snapshot.Kind.USER)
                    .findFirst()
                    .orElseThrow()
                    .name());
        }
    }

    private static void repeatUntilItSurvives(Site site, Consumer<MirroredImage> change) {
        int writes = 0;
        while (FaultyStore.diesDuring(
                site.store, writes, doomed -> change.accept(new MirroredImage(doomed, site.ref(IMAGE))))) {
            writes++;
        }
    }
}
