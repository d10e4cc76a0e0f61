package io.spirula.rbd.mirror;

import static io.spirula.rbd.mirror.Workload.IMAGE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.image.Unmirroring;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.records.MirrorMode;
import java.util.Optional;

/** What must hold between any two stores. */
final class PairCases {
    private PairCases() {}

    static void copyFollowsThroughFailoverAndFailback(Site a, Site b, MirrorMode mode) {
        connect(a, b);
        var load = new Workload(1, mode).begin(a);
        b.awaitState(IMAGE, load.state());
        new ImageMetadata(a.store, a.ref(IMAGE)).set("owner", "db");
        load.run(a, 120);
        b.awaitState(IMAGE, load.state());
        b.until(
                "metadata",
                () -> new ImageMetadata(b.store, b.ref(IMAGE)).get("owner").isPresent());
        assertThatThrownBy(() -> load.change(b, 0)).hasMessageContaining("not the primary");
        assertThatThrownBy(() -> b.mirrored(IMAGE).promote(false)).hasMessageContaining("has not received a demotion");
        if (mode == MirrorMode.JOURNAL) {
            var journal = new Journal(a.store, a.ref(IMAGE));
            a.until(
                    "the journal to be trimmed",
                    () -> journal.read().minimumSet() >= journal.read().activeSet() - 1);
            assertThat(journal.read().minimumSet()).isGreaterThan(2);
        }
        a.until(
                "the peer's report",
                () -> a.mirrored(IMAGE).peerStatuses().values().stream()
                        .anyMatch(status -> status.up() && status.state() == MirrorStatus.State.REPLAYING));

        var original = a.ref(IMAGE);
        assertThat(Image.describe(a.store, original).snapshots())
                .noneMatch(each -> Unmirroring.isSyncPoint(each.name()));
        switchOver(a, b, load);
        switchOver(b, a, load);
        assertThat(a.ref(IMAGE)).isEqualTo(original);
    }

    /** The last changes are in no mirror snapshot: the demotion must bring them. */
    static void switchOver(Site from, Site to, Workload load) {
        load.change(from, 15);
        handOver(from, to, IMAGE);
        assertThat(to.state(to.ref(IMAGE))).isEqualTo(load.state());
        load.run(to, 25);
        from.awaitState(IMAGE, load.state());
    }

    static void handOver(Site from, Site to, String image) {
        awaitFollowing(to, image);
        from.mirrored(image).demote();
        to.until("the demotion", () -> to.role(image).equals(Optional.of(MirrorInfo.Role.DEMOTED)));
        to.mirrored(image).promote(false);
    }

    /** Until it follows the new primary, a former one stands at its own demotion, which could be taken for the next. */
    static void awaitFollowing(Site site, String image) {
        site.until("the copy to follow", () -> site.role(image).equals(Optional.of(MirrorInfo.Role.COPY)));
    }

    static void connect(Site a, Site b) {
        a.peerWith(b);
        b.peerWith(a);
        a.start();
        b.start();
    }
}
