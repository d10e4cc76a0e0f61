package io.spirula.rbd.mirror;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.store.StoreException;
import java.util.Optional;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** A site that was away must not take the primary role back without what the other site wrote meanwhile. */
@Tag("mirror")
class FailbackTest extends TwoSites {
    private static final String IMAGE = Workload.IMAGE;

    @ParameterizedTest
    @EnumSource
    void aPromotionWaitsForTheWritesThatItsDaemonMissed(MirrorMode mode) {
        var load = synced(mode);
        a.stop();
        a.mirrored(IMAGE).demote();
        promoteWhenDemoted(b);
        load.change(b, 10);
        b.mirrored(IMAGE).demote();

        assertThatThrownBy(() -> a.mirrored(IMAGE).promote(false)).hasMessageContaining("peer b");
        a.start();
        promoteWhenDemoted(a);
        assertThat(a.state(a.ref(IMAGE))).isEqualTo(load.state());
        load.run(a, 5);
        b.awaitState(IMAGE, load.state());
    }

    @ParameterizedTest
    @EnumSource
    void aPromotionWaitsWhileNoDaemonCanAskThePeer(MirrorMode mode) {
        synced(mode);
        a.stop();
        b.stop();
        a.mirrored(IMAGE).demote();
        assertThatThrownBy(() -> a.mirrored(IMAGE).promote(false)).hasMessageContaining("peer b has not confirmed");
    }

    @ParameterizedTest
    @EnumSource
    void aSiteThatWasGivenUpByForceIsNotPromotedOverTheOther(MirrorMode mode) {
        var load = synced(mode);
        b.mirrored(IMAGE).promote(true);
        load.change(b, 10);
        a.mirrored(IMAGE).demote();
        b.mirrored(IMAGE).demote();
        a.until("the refusal", () -> refusalAt(a).contains("diverged"));
    }

    @ParameterizedTest
    @EnumSource
    void aDemotionCanBeTakenBackAndThenThePeerCannotUseIt(MirrorMode mode) {
        synced(mode);
        a.stop(); // as on a site that only sends
        a.mirrored(IMAGE).demote();
        b.until("the demotion", () -> b.role(IMAGE).equals(Optional.of(MirrorInfo.Role.DEMOTED)));
        promoteWhenDemoted(a);
        b.stop();
        assertThat(refusalAt(b)).isNotEmpty();
        assertThat(b.role(IMAGE).orElseThrow()).isNotEqualTo(MirrorInfo.Role.PRIMARY);
    }

    @ParameterizedTest
    @EnumSource
    void aRequestToResyncEndsWithAPromotion(MirrorMode mode) {
        var load = synced(mode);
        a.stop();
        b.stop();
        b.mirrored(IMAGE).requestResync();
        b.mirrored(IMAGE).promote(true);
        load.change(b, 10);
        b.mirrored(IMAGE).demote();
        b.start();
        b.until(
                "the split-brain",
                () -> b.status(IMAGE).isSplitBrain() || !b.images.trash().list().isEmpty());
        assertThat(b.images.trash().list()).isEmpty();
    }

    private static String refusalAt(Site site) {
        try {
            site.mirrored(IMAGE).promote(false);
            return "";
        } catch (StoreException e) {
            return e.getMessage();
        }
    }

    private static void promoteWhenDemoted(Site site) {
        site.until("the promotion", () -> refusalAt(site).isEmpty());
    }
}
