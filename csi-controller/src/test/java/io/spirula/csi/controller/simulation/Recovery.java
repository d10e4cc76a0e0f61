package io.spirula.csi.controller.simulation;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.mirror.MirrorInfo;
import io.spirula.rbd.mirror.MirrorStatus;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** Once the faults stop, everything converges or says what it needs. This gives it what it asks for, and nothing else. */
record Recovery(History history, Install install, Judge judge) {
    private static final int ROUNDS = 16;
    private static final int STEPS = 10;

    void run() {
        install.sites.forEach(site -> {
            site.killDaemon(); // with it go the deaths that are still due
            history.heal(site);
        });
        if (judge.hasEnded()) {
            settle();
            return;
        }
        Site primary = choosePrimary();
        install.others(primary).forEach(site -> history.demote(site, false));
        assertThat(history.promote(primary, false, false)).isTrue();
        settle().forEach((site, status) -> {
            if (!site.equals(primary) && status.state() != MirrorStatus.State.REPLAYING) {
                assertThat(status.description()).as("what %s needs", site).contains("resync");
                assertThat(judge.mayNeedResync())
                        .as("%s asks for a resync, though nobody forked the volume", site)
                        .isTrue();
                history.resync(site);
            }
        });
        settle();
        assertThat(history.writeByHandle()).as("a write by the handle").isTrue();
        settle();
        for (Site site : install.sites) {
            assertThat(judge.view(site).flatMap(Site.View::content))
                    .as("the content of %s", site)
                    .isEqualTo(judge.view(primary).flatMap(Site.View::content));
        }
    }

    private Site choosePrimary() {
        var latest = install.sites.stream()
                .filter(site -> judge.is(site, MirrorInfo.Role.PRIMARY))
                .max(Comparator.comparingLong(site -> judge.asked(site).promotedAt()));
        if (latest.isPresent()) {
            return latest.get();
        }
        // Repeating a demotion finishes one that was cut short.
        install.sites.forEach(site -> history.demote(site, false));
        settle();
        for (Site site : install.sites) {
            history.promote(site, false, false);
            settle();
            if (history.promote(site, false, false)) {
                return site;
            }
        }
        assertThat(judge.hasForked())
                .as("no site can be promoted, though nobody forked the volume")
                .isTrue();
        return install.sites.stream()
                .filter(site -> history.promote(site, true, false))
                .findFirst()
                .orElseThrow();
    }

    /** Runs the daemons until nothing changes. */
    private Map<Site, MirrorStatus> settle() {
        var statuses = new LinkedHashMap<Site, MirrorStatus>();
        List<Object> before = List.of();
        for (int round = 0; round < ROUNDS; round++) {
            install.sites.forEach(site -> statuses.put(site, history.runDaemon(site, STEPS)));
            List<Object> after = install.sites.stream()
                    .<Object>map(
                            site -> List.of(judge.view(site), statuses.get(site).description()))
                    .toList();
            if (after.equals(before)) {
                return statuses;
            }
            before = after;
        }
        throw new AssertionError("the daemons do not come to rest");
    }
}
