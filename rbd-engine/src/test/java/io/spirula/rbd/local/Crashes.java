package io.spirula.rbd.local;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.util.HashSet;
import java.util.Set;
import java.util.SplittableRandom;

/** Stops a machine again and again, in its work and in its recovery, and holds what comes back against a model. */
final class Crashes {
    private static final int POWER_CUTS = 50;

    /** About what the model holds, so that the disk is full now and then. */
    private static final int SMALL_DISK_BYTES = 1 << 20;

    private final SimulatedMachine machine;
    private final SplittableRandom random;
    private final Model model;
    private final Set<Long> sessions = new HashSet<>();
    private final Set<String> places = new HashSet<>();
    private final boolean diskIsSmall;
    private boolean syncIsToFail;

    Crashes(SimulatedMachine machine, long seed) {
        this.machine = machine;
        random = new SplittableRandom(seed);
        model = new Model(seed, machine.pool().defaultNamespace());
        machine.disk.cachedShare = 0.9;
        diskIsSmall = seed % 3 == 2;
        if (diskIsSmall) {
            machine.disk.capacity = SMALL_DISK_BYTES;
        }
    }

    Model model() {
        return model;
    }

    /** Each method that a fault has interrupted. */
    Set<String> places() {
        return places;
    }

    /** Kills of the process, and the further cuts within one recovery, come on top of the count. */
    Crashes run() {
        for (int cuts = 0; cuts < POWER_CUTS; ) {
            machine.disk.stopAfter(random.nextInt(200));
            while (survives(this::step)) {
                failASyncOneTimeIn(200);
            }
            boolean powerWasCut = recover();
            assertThat(sessions.add(machine.store().session().id()))
                    .as("the session's id is new")
                    .isTrue();
            model.verify(machine.store(), powerWasCut);
            cuts += powerWasCut ? 1 : 0;
        }
        return this;
    }

    private void step() {
        if (random.nextInt(15) == 0) {
            machine.settle();
        }
        try {
            model.step(machine.store());
        } catch (StoreException e) {
            if (!diskIsSmall || e.errno() != Errno.NO_SPACE) {
                throw e;
            }
            note("refusal", e);
            model.verify(machine.store(), false);
        }
    }

    /** True if the power was cut, and not just the process killed. */
    private boolean recover() {
        boolean powerWasCut = false;
        do {
            if (random.nextInt(4) > 0) {
                machine.disk.cutPower();
                powerWasCut = true;
            }
            if (random.nextInt(6) == 0) {
                machine.database.clear();
            }
            machine.disk.stopAfter(random.nextInt(3) == 0 ? random.nextInt(30) : Long.MAX_VALUE);
            failASyncOneTimeIn(8);
        } while (!survives(machine::restart));
        machine.disk.stopAfter(Long.MAX_VALUE);
        mendDisk(); // a short recovery may not have reached the sync that was to fail
        return powerWasCut;
    }

    private void failASyncOneTimeIn(int times) {
        if (random.nextInt(times) == 0) {
            machine.disk.failingSync = random.nextInt(1, 6);
            syncIsToFail = true;
        }
    }

    private boolean survives(Runnable work) {
        try {
            work.run();
            return true;
        } catch (SimulatedDisk.Stopped e) {
            note("cut", e);
        } catch (StoreException e) {
            if (!syncIsToFail || e.errno() != Errno.IO) {
                throw e;
            }
            note("failure", e);
        }
        mendDisk();
        return false;
    }

    private void mendDisk() {
        machine.disk.failingSync = 0;
        syncIsToFail = false;
    }

    private void note(String fault, Throwable thrown) {
        for (Throwable cause = thrown; cause != null; cause = cause.getCause()) {
            for (var frame : cause.getStackTrace()) {
                String type = frame.getClassName();
                String simple = type.substring(Math.max(type.lastIndexOf('.'), type.lastIndexOf('$')) + 1);
                places.add(fault + " in " + simple + "." + frame.getMethodName());
            }
        }
    }
}
