package io.spirula.csi.controller.simulation;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.placement.PlacementRules;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.LockedImage;
import io.spirula.rbd.local.SimulatedHost;
import io.spirula.rbd.mirror.MirrorInfo;
import io.spirula.rbd.mirror.MirrorStatus;
import io.spirula.rbd.mirror.MirroredImage;
import io.spirula.rbd.mirror.SteppedDaemon;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.testing.FaultyStore;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.stream.IntStream;

/** One seeded run: random acts and faults on one mirrored volume, each followed by the {@link Judge}'s checks. */
final class History implements AutoCloseable {
    private static final int MAX_WRITES_BEFORE_DEATH = 14;

    private final SplittableRandom random;
    private final Install install;
    private final Contents contents = new Contents();
    private final Judge judge;
    private final Map<Site, Backup> backups = new HashMap<>();
    private final List<String> trace = new ArrayList<>();
    private final Map<String, Integer> counts = new TreeMap<>();
    private final Thread thread = Thread.currentThread();

    /** Some histories never fork, since the strongest promise holds only for those. */
    private final boolean mayFork;

    private boolean faulty = true;
    private Site waitingForPeer;
    private int callsUntilSlow;
    private boolean wasSlow;

    private record Backup(SimulatedHost.Backup files, Judge.Asked asked) {}

    History(long seed) {
        random = new SplittableRandom(seed);
        install = new Install(
                2 + random.nextInt(2), random.nextBoolean() ? MirrorMode.JOURNAL : MirrorMode.SNAPSHOT, seed);
        judge = new Judge(install, contents);
        mayFork = random.nextInt(3) > 0;
        trace.add(install.mode + " on " + install.sites);
    }

    void run(int steps) {
        if (random.nextInt(5) > 0) {
            install.sites.forEach(site -> runDaemon(site, 8));
        }
        for (int step = 0; step < steps; step++) {
            install.now = install.now.plusMillis(random.nextInt(1, 1500));
            if (random.nextInt(5) == 0) {
                fault(any());
            } else {
                act();
            }
        }
        faulty = false;
        new Recovery(this, install, judge).run();
    }

    List<String> trace() {
        return trace;
    }

    /** How often each kind of step succeeded. */
    Map<String, Integer> counts() {
        return counts;
    }

    private void act() {
        Site site = any();
        int choice = random.nextInt(100);
        if (choice < 32) {
            disturbDaemon(site);
        } else if (choice < 54) {
            writeByHandle();
        } else if (choice < 60) {
            // A pod that is still attached to a stale primary.
            write("write", likely(MirrorInfo.Role.PRIMARY));
        } else if (choice < 70) {
            demote(likely(MirrorInfo.Role.PRIMARY), random.nextInt(5) == 0);
        } else if (choice < 82) {
            Site candidate = likely(MirrorInfo.Role.DEMOTED);
            if (!promote(candidate, false, random.nextInt(5) == 0) && random.nextBoolean()) {
                // As a promotion does that waits for the daemons.
                install.sites.forEach(this::disturbDaemon);
                promote(candidate, false, false);
            }
        } else if (choice < 85) {
            promote(likely(MirrorInfo.Role.PRIMARY), false, false);
        } else if (choice < 95) {
            install.sites.forEach(this::disturbDaemon);
        } else if (choice < 98 && mayFork) {
            promote(site, true, random.nextInt(4) == 0);
        } else if (choice == 98 && mayFork) {
            resync(site);
        } else if (choice == 99 && random.nextInt(3) == 0) {
            end(site);
        }
    }

    private void fault(Site site) {
        switch (random.nextInt(mayFork ? 11 : 7)) {
            case 0 -> step("crash", site, () -> crash(site));
            case 1 ->
                step("daemon away", site, () -> {
                    site.killDaemon();
                    site.daemonAway = true;
                });
            case 2 -> step("cut link", site, () -> site.cutFrom.add(pick(install.others(site))));
            case 3 -> step("silent", site, () -> site.reachableByDriver = false);
            case 4, 5, 6 -> heal(site);
            default -> {
                Backup backup = backups.get(site);
                if (backup == null || random.nextInt(4) == 0) {
                    step("back up", site, () -> backups.put(site, new Backup(site.host.backUp(), judge.asked(site))));
                } else {
                    step("put back", site, () -> putBack(site, backup));
                }
            }
        }
    }

    void heal(Site site) {
        step("heal", site, () -> {
            site.daemonAway = false;
            site.reachableByDriver = true;
            site.cutFrom.clear();
        });
    }

    private void crash(Site site) {
        site.restart(install.sites, () -> site.host.crash(random.nextBoolean()));
        judge.crashed(site);
    }

    private void putBack(Site site, Backup backup) {
        letConfirmationsExpire();
        site.restart(install.sites, () -> site.host.putBack(backup.files()));
        judge.putBack(site, backup.asked());
    }

    /** Nobody forks a volume within half a minute of the operator's last word on it. The manual says so. */
    private void letConfirmationsExpire() {
        install.now = install.now.plus(PlacementRules.CONFIRMATION_LASTS);
    }

    /** Runs a daemon, whose process or link may die, and whose peer may be so slow that other acts overtake it. */
    private void disturbDaemon(Site site) {
        if (site.daemonAway || site.equals(waitingForPeer)) {
            return;
        }
        var daemon = install.daemonOf(site, this::beforePeerCall);
        if (random.nextInt(4) > 0) {
            daemon.wake();
        }
        if (random.nextInt(6) == 0) {
            pick(site.daemonSessions()).dieAfterWrites(random.nextInt(MAX_WRITES_BEFORE_DEATH));
        }
        boolean slow = waitingForPeer == null && random.nextInt(4) == 0;
        if (slow) {
            waitingForPeer = site;
            callsUntilSlow = random.nextInt(1, 40);
        }
        takeSteps(site, daemon, random.nextInt(1, 8));
        if (slow) {
            waitingForPeer = null;
            callsUntilSlow = 0;
        }
    }

    MirrorStatus runDaemon(Site site, int steps) {
        var daemon = install.daemonOf(site, this::beforePeerCall);
        daemon.wake();
        takeSteps(site, daemon, steps);
        return daemon.status();
    }

    private void takeSteps(Site site, SteppedDaemon daemon, int most) {
        boolean waits = false;
        for (int taken = 0; taken < most && !waits; taken++) {
            wasSlow &= waitingForPeer != null && !site.equals(waitingForPeer);
            Duration wait = daemon.step();
            waits = wait.isPositive();
            finish(
                    "daemon",
                    site,
                    daemon.status().state() + " " + daemon.status().description());
            if (waits && !wasSlow) {
                judge.checkLevel(site, daemon.status(), wait);
            }
        }
    }

    /** Other acts cannot overtake a call that is made under an image's lock: they would wait for it. */
    private void beforePeerCall() {
        boolean due = Thread.currentThread().equals(thread) && callsUntilSlow > 0 && --callsUntilSlow == 0;
        if (due
                && StackWalker.getInstance()
                        .walk(frames ->
                                frames.noneMatch(frame -> frame.getClassName().equals(LockedImage.class.getName())))) {
            wasSlow = true;
            finish("slow peer", waitingForPeer, "");
            IntStream.range(0, random.nextInt(1, 5)).forEach(_ -> act());
            trace.add("the slow peer answers");
        }
    }

    boolean writeByHandle() {
        Site site;
        try {
            site = install.resolve(false);
        } catch (StoreException | CsiException e) {
            trace.add("the handle leads nowhere: " + e.getMessage());
            return false;
        }
        boolean written = write("write by handle", site);
        if (written) {
            judge.checkServedBy(site);
        }
        return written;
    }

    private boolean write(String what, Site site) {
        boolean mayDie = faulty && random.nextInt(12) == 0;
        return step(
                what,
                site,
                () -> inProcess(site, mayDie, session -> {
                    try (var image = Image.open(session, install.image(site), Access.EXCLUSIVE)) {
                        judge.acknowledged(contents.write(image, random.nextInt(Contents.BLOCKS)));
                    }
                    var mirror = new MirroredImage(session, install.image(site));
                    if (install.mode == MirrorMode.SNAPSHOT
                            && mirror.info().isPresent()
                            && (!faulty || random.nextInt(3) > 0)) {
                        mirror.snapshot();
                    }
                }));
    }

    boolean demote(Site site, boolean mayDie) {
        return site.reachableByDriver
                && step("demote", site, () -> inProcess(site, mayDie, session -> install.follow(site, session)));
    }

    boolean promote(Site site, boolean force, boolean mayDie) {
        if (force) {
            letConfirmationsExpire();
        }
        String what = judge.is(site, MirrorInfo.Role.PRIMARY) ? "stay primary" : force ? "force" : "promote";
        return site.reachableByDriver
                && step(what, site, () -> {
                    judge.promotionAsked(site);
                    try {
                        inProcess(site, mayDie, session -> install.lead(site, session, force));
                    } finally {
                        judge.checkPromotion(site, force);
                    }
                });
    }

    void resync(Site site) {
        step("resync", site, () -> {
            new MirroredImage(site.store(), install.image(site)).requestResync();
            judge.resyncAsked(site);
        });
    }

    private void end(Site site) {
        if (random.nextBoolean() && site.reachableByDriver && judge.is(site, MirrorInfo.Role.PRIMARY)) {
            judge.ending(site, false);
            step("end mirroring", site, () -> install.endMirroring(site));
        } else {
            step("delete", site, () -> {
                Site found = install.resolve(true);
                judge.ending(found, true);
                install.delete(found);
            });
        }
    }

    /** The process may die at any write, and then its store's machine may go down with it. */
    private void inProcess(Site site, boolean mayDie, Consumer<ObjectStore> work) {
        if (!mayDie) {
            work.accept(site.store());
        } else if (FaultyStore.diesDuring(site.store(), random.nextInt(MAX_WRITES_BEFORE_DEATH), work)) {
            if (waitingForPeer == null && random.nextBoolean()) {
                crash(site);
            }
            if (LockedImage.isPrimary(site.store(), Image.describe(site.store(), install.image(site)))) {
                Image.open(site.store(), install.image(site), Access.EXCLUSIVE).close(); // replays its journal
            }
            throw Errno.DISCONNECTED.because("the process died");
        }
    }

    /** False if the product refused the step. */
    private boolean step(String what, Site site, Runnable work) {
        try {
            work.run();
        } catch (StoreException | CsiException e) {
            finish(what + " refused", site, e.getMessage());
            return false;
        } catch (AssertionError e) {
            trace.add(what + " " + site + " breaks a promise");
            throw e;
        }
        finish(what, site, "");
        return true;
    }

    private void finish(String what, Site site, String outcome) {
        counts.merge(what, 1, Integer::sum);
        try {
            judge.checkAfterStep();
        } finally {
            var views = install.sites.stream()
                    .map(each -> judge.view(each).map(Site.View::toString).orElse("-"))
                    .toList();
            trace.add("%s %s %s => %s".formatted(what, site, outcome, views));
        }
    }

    private Site any() {
        return pick(install.sites);
    }

    /** Mostly a site with that role. */
    private Site likely(MirrorInfo.Role role) {
        var fitting =
                install.sites.stream().filter(site -> judge.is(site, role)).toList();
        return fitting.isEmpty() || random.nextInt(10) == 0 ? any() : pick(fitting);
    }

    private <T> T pick(List<T> choices) {
        return choices.get(random.nextInt(choices.size()));
    }

    @Override
    public void close() {
        install.close();
    }
}
