package io.spirula.csi.controller.simulation;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.mirror.MirrorInfo;
import io.spirula.rbd.mirror.MirrorStatus;
import io.spirula.rbd.mirror.SteppedDaemon;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.MirrorMode;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;

/** Knows what the user has asked for and what was acknowledged, and checks the promises against what the stores hold. */
final class Judge {
    private final Install install;
    private final Contents contents;
    private final Map<Site, Optional<Site.View>> views = new HashMap<>();
    private final Map<Site, Asked> asked = new HashMap<>();

    /** For each demoted site, the first step in which a peer can have consented to its promotion. */
    private final Map<Site, Long> consentSince = new HashMap<>();

    /** Contents that the user has deleted, or replaced by a resync. */
    private final List<Contents.Content> givenUp = new ArrayList<>();

    private Contents.Content acknowledged;
    private long step;

    /** The last step in which the user forked the volume: by force, or by putting a store back. */
    private long lastFork = -1;

    private boolean resynced;
    private boolean ended;
    private boolean deleted;

    /**
     * What the user has asked of one site. It goes back in time with the site's store.
     *
     * @param promotedAt the step of its last promotion
     * @param without the sites that were silent when it was promoted
     */
    record Asked(long promotedAt, Set<Site> without, boolean resync) {}

    Judge(Install install, Contents contents) {
        this.install = install;
        this.contents = contents;
        acknowledged = contents.blank();
        for (Site site : install.sites) {
            views.put(site, install.view(site));
            asked.put(site, new Asked(0, Set.of(), false));
        }
    }

    Optional<Site.View> view(Site site) {
        return views.get(site);
    }

    boolean is(Site site, MirrorInfo.Role role) {
        return view(site).filter(view -> view.is(role)).isPresent();
    }

    Asked asked(Site site) {
        return asked.get(site);
    }

    boolean hasForked() {
        return lastFork >= 0;
    }

    /** Whether the user has deleted the volume or ended its mirroring. */
    boolean hasEnded() {
        return ended;
    }

    void acknowledged(Contents.Content content) {
        acknowledged = content;
    }

    /** A resync also takes away what a third site's copy needs to prove its descent. */
    boolean mayNeedResync() {
        return hasForked() || resynced;
    }

    void resyncAsked(Site site) {
        resynced = true;
        asked.put(site, new Asked(asked(site).promotedAt(), asked(site).without(), true));
    }

    void promotionAsked(Site site) {
        consentSince.putIfAbsent(site, step);
    }

    /** The user is about to delete this site's primary, or to end its mirroring. */
    void ending(Site site, boolean deleting) {
        ended = true;
        deleted |= deleting;
        view(site).flatMap(Site.View::content).ifPresent(givenUp::add);
    }

    /** A power cut may take back what a copy had not flushed. Its primary still keeps that for it. */
    void crashed(Site site) {
        var after = install.view(site);
        if (view(site).filter(view -> !view.hasOwnWrites()).isPresent()
                && after.filter(view -> view.is(MirrorInfo.Role.PRIMARY)).isEmpty()) {
            views.put(
                    site,
                    after.filter(
                            view -> view.content().filter(contents::isKnown).isPresent()));
        }
    }

    void putBack(Site site, Asked then) {
        lastFork = ++step;
        asked.put(site, then);
        views.put(site, install.view(site));
        consentSince.put(site, step);
    }

    /** Two primaries never serve one handle: no site that was promoted later may still hold its writes. */
    void checkServedBy(Site site) {
        for (Site later : install.others(site)) {
            boolean supersedes = asked(later).promotedAt() > asked(site).promotedAt()
                    && view(later)
                            .filter(view ->
                                    view.hasOwnWrites() && view.content().isPresent())
                            .isPresent();
            // These are the limits that the manual states for a site that does not answer.
            boolean givenUpByUser = asked(site).without().contains(later)
                    || later.equals(install.home())
                    || !install.meantToLead.contains(later);
            assertThat(supersedes && !deleted && (later.reachableByDriver || !givenUpByUser))
                    .as("%s serves the handle, though %s was promoted after it", site, later)
                    .isFalse();
        }
    }

    /** Call it after an attempt, whether or not that returned. */
    void checkPromotion(Site site, boolean force) {
        var after = install.view(site).filter(view -> view.is(MirrorInfo.Role.PRIMARY));
        if (after.isEmpty() || is(site, MirrorInfo.Role.PRIMARY)) {
            return;
        }
        Contents.Content content = after.get().content().orElseThrow();
        assertThat(contents.isKnown(content))
                .as("%s landed on %s, which no primary had", site, content)
                .isTrue();
        if (!force && !hasForked() && !ended) {
            assertThat(contents.includes(content, acknowledged))
                    .as("%s lacks the acknowledged %s", site, acknowledged)
                    .isTrue();
        }
        var wronged = install.others(site).stream()
                .filter(other -> isWrongedBy(other, content))
                .toList();
        // A fork that came after a peer's consent cannot be known to the site that uses the consent.
        if (!force && lastFork < consentSince.get(site)) {
            assertThat(wronged)
                    .as("the sites over which %s was promoted without force", site)
                    .isEmpty();
        } else if (force || !wronged.isEmpty()) {
            lastFork = step + 1;
        }
        var silent =
                install.sites.stream().filter(other -> !other.reachableByDriver).collect(Collectors.toSet());
        asked.put(site, new Asked(step + 1, silent, false));
    }

    private boolean isWrongedBy(Site other, Contents.Content promoted) {
        return is(other, MirrorInfo.Role.PRIMARY)
                || (is(other, MirrorInfo.Role.DEMOTED)
                        && !contents.includes(
                                promoted,
                                view(other).flatMap(Site.View::content).orElseThrow()));
    }

    /** A copy that reports no lag equals its primary. */
    void checkLevel(Site site, MirrorStatus status, Duration wait) {
        // For one step after a promotion the daemon still has the status of the copy.
        boolean isCopy = view(site).filter(view -> !view.hasOwnWrites()).isPresent();
        // In snapshot mode the lag is a snapshot's age. There a daemon rests for a second if it has found nothing
        // newer.
        boolean level = install.mode == MirrorMode.SNAPSHOT
                ? wait.toSeconds() >= 1
                : status.lag().equals(Optional.of(Duration.ZERO));
        if (status.state() == MirrorStatus.State.REPLAYING && status.lagBytes() == 0 && level && isCopy) {
            Site.View copy = install.view(site).orElseThrow();
            String author = copy.holding().orElseThrow().author();
            Site primary = install.sites.stream()
                    .filter(other -> other.mirrorUuid.equals(author))
                    .findFirst()
                    .orElseThrow();
            ImageRef image = install.image(primary);
            assertThat(copy.content())
                    .as("%s reports no lag behind %s", site, primary)
                    .isEqualTo(primary.contentAt(image, SteppedDaemon.lastPoint(primary.store(), image, install.mode)));
        }
    }

    /** Nothing destroys the newer of two copies unasked: each site's content only moves forward. */
    void checkAfterStep() {
        step++;
        for (Site site : install.sites) {
            var before = view(site);
            var after = install.view(site);
            // A copy that was cut off in a batch holds a mix, until a promotion or its daemon finishes the batch.
            if (after.filter(view -> view.is(MirrorInfo.Role.COPY))
                    .flatMap(Site.View::content)
                    .filter(content -> !contents.isKnown(content))
                    .isPresent()) {
                after = after.map(
                        view -> new Site.View(view.imageId(), view.holding(), before.flatMap(Site.View::content)));
            }
            views.put(site, after);
            checkMovedForward(site, before, after);
            if (!after.equals(before)) {
                consentSince.remove(site);
                after.filter(view -> view.is(MirrorInfo.Role.DEMOTED) && !view.hasOwnWrites())
                        .ifPresent(_ -> consentSince.put(site, step));
            }
        }
    }

    private void checkMovedForward(Site site, Optional<Site.View> before, Optional<Site.View> after) {
        var had = before.flatMap(Site.View::content);
        boolean replaced = before.isPresent() && !before.map(Site.View::imageId).equals(after.map(Site.View::imageId));
        if (replaced && asked(site).resync()) {
            had.ifPresent(givenUp::add);
            asked.put(site, new Asked(0, Set.of(), false));
        } else if (had.isPresent()) {
            boolean kept = after.flatMap(Site.View::content)
                    .filter(now -> !replaced && contents.includes(now, had.get()))
                    .isPresent();
            assertThat(kept || givenUp.stream().anyMatch(gone -> contents.includes(gone, had.get())))
                    .as("%s went from %s to %s unasked", site, before, after)
                    .isTrue();
        }
    }
}
