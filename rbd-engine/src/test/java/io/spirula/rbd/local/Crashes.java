package io.spirula.rbd.local;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.local.internal.disk.Tuning;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.util.HashSet;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.function.BiConsumer;

/**
 * Stops a machine again and again, in its work and in its recovery, and holds what comes back against a model. A client
 * gets in wherever maintenance is about to take the store's lock, which is wherever its thread could in a real store.
 */
final class Crashes {
    static final int POWER_CUTS = 50;

    /** Each seed stresses one thing, since a history with some of everything gets deep into nothing. */
    enum Theme {
        SNAPSHOTS(SimulatedMachine.TINY),
        /** Small objects share blocks and die young, so what the cleaner copies changes hands while it works. */
        SHARING(new Tuning(32 << 10, 24 << 10, 16 << 10, 4 << 10, false)),
        /** The disk is about as large as the data, and another program takes free space. */
        FULL_DISK(SimulatedMachine.TINY);

        final Tuning tuning;

        Theme(Tuning tuning) {
            this.tuning = tuning;
        }
    }

    private static final int SMALL_DISK_BYTES = 3 << 19;

    final SimulatedMachine machine;
    final Model model;

    /** Hears of each fault, with what it threw. */
    BiConsumer<String, Throwable> onFault = (_, _) -> {};

    private final Theme theme;
    private final SimulatedDisk disk;
    private final SplittableRandom random;
    private final Set<Long> sessions = new HashSet<>();
    private boolean syncIsToFail;
    private boolean clientMayInterrupt;

    Crashes(long seed) {
        theme = Theme.values()[(int) (seed % Theme.values().length)];
        machine = new SimulatedMachine(seed, theme.tuning);
        disk = machine.disk;
        random = new SplittableRandom(seed);
        model = new Model(seed, machine.pool().defaultNamespace());
        model.onlyShares = theme == Theme.SHARING;
        // Handing work to the store's own threads takes most of the time, so few seeds do it.
        if (seed % 16 == 0) {
            disk.cachedShare = 0.9;
        } else {
            model.flusher = _ -> machine.process().core().sync();
        }
        machine.beforeLock = this::interrupt;
        disk.afterDirectorySync = this::sometimesStopSoon;
        if (theme == Theme.FULL_DISK) {
            disk.capacity = SMALL_DISK_BYTES;
            machine.restart();
            machine.beforeSpaceIsNeeded = () -> disk.takeSpace(random.nextInt(12) == 0 ? Long.MAX_VALUE : 0);
        }
    }

    /** Kills of the process, and the further cuts within one recovery, come on top of the count. */
    Crashes run() {
        for (int cuts = 0; cuts < POWER_CUTS; ) {
            try {
                cuts += crashOnce() ? 1 : 0;
            } catch (RuntimeException | AssertionError e) {
                throw new AssertionError("after " + cuts + " power cuts: " + e.getMessage(), e);
            }
        }
        machine.beforeSpaceIsNeeded = () -> {};
        return this;
    }

    private boolean crashOnce() {
        moveNeighbour();
        disk.stopAfter(random.nextInt(theme == Theme.SHARING ? 600 : 200));
        while (survives(this::step)) {
            failASyncOneTimeIn(200);
        }
        boolean powerWasCut = recover();
        assertThat(sessions.add(machine.store().session().id()))
                .as("the session's id is new")
                .isTrue();
        model.verify(machine.store(), powerWasCut);
        return powerWasCut;
    }

    private void moveNeighbour() {
        if (theme == Theme.FULL_DISK && random.nextInt(4) == 0) {
            disk.takenBytes = 0;
            disk.neighbourIsGreedy = random.nextBoolean();
            disk.takeSpace(random.nextInt(SMALL_DISK_BYTES / 4));
            machine.now = machine.now.plusSeconds(random.nextInt(1200));
        }
    }

    private void step() {
        if (random.nextInt(theme == Theme.SHARING ? 12 : 15) == 0) {
            clientMayInterrupt = true;
            try {
                machine.settle();
            } finally {
                clientMayInterrupt = false;
            }
        }
        stepClient();
    }

    private void stepClient() {
        try {
            model.step(machine.store());
        } catch (StoreException e) {
            if (theme != Theme.FULL_DISK || e.errno() != Errno.NO_SPACE) {
                throw e;
            }
            onFault.accept("refusal", e);
        }
    }

    private void interrupt() {
        if (!clientMayInterrupt || random.nextInt(4) > 0) {
            return;
        }
        clientMayInterrupt = false;
        try {
            if (theme == Theme.SHARING) {
                if (random.nextBoolean()) {
                    model.flush(machine.store());
                }
                model.removeOldest(machine.store(), random.nextInt(4));
            }
            for (int steps = random.nextBoolean() ? 0 : random.nextInt(12); steps > 0; steps--) {
                if (theme == Theme.SHARING) {
                    model.litter(machine.store());
                } else {
                    stepClient();
                }
            }
        } catch (IllegalMonitorStateException e) {
            onFault.accept("wait", e); // a real client would wait here for the step that it has interrupted
        }
        clientMayInterrupt = true;
    }

    /** A deletion that has just become durable must not rest on anything that is not. */
    private void sometimesStopSoon() {
        if (clientMayInterrupt && disk.hasUnsyncedRecords() && random.nextBoolean()) {
            disk.stopWithin(random.nextInt(2));
        }
    }

    /** True if the power was cut, and not just the process killed. */
    private boolean recover() {
        boolean powerWasCut = false;
        boolean neighbourIsGreedy = disk.neighbourIsGreedy;
        boolean indexIsLost = false;
        Runnable neighbour = machine.beforeSpaceIsNeeded;
        do {
            if (random.nextInt(4) > 0) {
                disk.cutPower();
                powerWasCut = true;
            }
            if (random.nextInt(6) == 0) {
                machine.database.clear();
                indexIsLost = true;
            }
            if (indexIsLost && theme == Theme.FULL_DISK) { // a new index does need free space
                disk.neighbourIsGreedy = false;
                disk.capacity = 2L * SMALL_DISK_BYTES;
                machine.beforeSpaceIsNeeded = () -> {};
            }
            disk.stopAfter(random.nextInt(3) == 0 ? random.nextInt(40) : Long.MAX_VALUE);
            failASyncOneTimeIn(8);
        } while (!survives(machine::restart));
        disk.capacity = theme == Theme.FULL_DISK ? SMALL_DISK_BYTES : disk.capacity;
        disk.neighbourIsGreedy = neighbourIsGreedy;
        machine.beforeSpaceIsNeeded = neighbour;
        disk.stopAfter(Long.MAX_VALUE);
        mendDisk(); // a short recovery may not have reached the sync that was to fail
        return powerWasCut;
    }

    private void failASyncOneTimeIn(int times) {
        if (random.nextInt(times) == 0) {
            disk.failingSync = random.nextInt(1, 10);
            syncIsToFail = true;
        }
    }

    private boolean survives(Runnable work) {
        try {
            work.run();
            return true;
        } catch (SimulatedDisk.Stopped e) {
            onFault.accept("cut", e);
        } catch (StoreException e) {
            if (!syncIsToFail || e.errno() != Errno.IO) {
                throw e;
            }
            onFault.accept("failure", e);
        }
        mendDisk();
        return false;
    }

    private void mendDisk() {
        disk.failingSync = 0;
        syncIsToFail = false;
    }
}
