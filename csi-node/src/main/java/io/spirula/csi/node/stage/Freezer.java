package io.spirula.csi.node.stage;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.VolumeLocks;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.Programs;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Objects;
import java.util.UUID;
import java.util.concurrent.atomic.AtomicReference;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Freezes a volume's filesystem when a snapshot asks for it. The engine thaws it when the snapshot is taken or its
 * lease runs out. If this process dies in between, its successor does.
 */
public record Freezer(Stager stager, VolumeLocks claims) {
    private static final Logger LOG = LoggerFactory.getLogger(Freezer.class);
    private static final String MARK = "frozen";

    /** Gives what thaws it. The volume stays claimed until then, since a frozen filesystem would outlive its mount. */
    public Runnable freeze(StageSpec spec) {
        if (spec.writableFilesystem().isEmpty()) {
            return () -> {};
        }
        VolumeLocks.Held claim = claims.lock(spec.subject());
        try {
            if (stager.mountOf(spec.uuid(), spec.path()).isPresent()) {
                HostFiles.replace(mark(spec), "");
                Programs.Result result = fsfreeze(spec, "--freeze");
                if (result.status() != 0) {
                    unmark(spec);
                    // If it is busy, somebody else has frozen it, and it is theirs to thaw.
                    requireOnly("busy", result);
                }
            }
        } catch (RuntimeException e) {
            thaw(spec, claim);
            throw e;
        }
        return () -> thaw(spec, claim);
    }

    /** In the background, since a thaw waits for the store. A volume whose device is lost needs it too, to be unstaged. */
    public void thawWhatWasLeft(List<UUID> volumes) {
        volumes.stream()
                .filter(uuid -> Files.exists(stager.attachments().slot(uuid).file(MARK)))
                .flatMap(uuid -> stager.attachments().recorded(uuid).stream())
                .forEach(spec -> {
                    LOG.warn("{} was left frozen, and is being thawed", spec.subject());
                    VolumeLocks.Held claim = claims.waitAndLock(spec.subject());
                    Thread.ofPlatform().name("thaw").daemon().start(() -> thaw(spec, claim));
                });
    }

    private void thaw(StageSpec spec, VolumeLocks.Held claim) {
        try (claim) {
            if (Files.exists(mark(spec))) {
                requireOnly("Invalid argument", fsfreeze(spec, "--unfreeze")); // that means it is not frozen
                unmark(spec);
            }
        } catch (CsiException e) {
            LOG.error(
                    "{} may still be frozen; run fsfreeze --unfreeze {}: {}",
                    spec.subject(),
                    spec.path(),
                    e.getMessage());
        }
    }

    private Programs.Result fsfreeze(StageSpec spec, String verb) {
        var result = new AtomicReference<Programs.Result>();
        List<String> command = List.of("fsfreeze", verb, spec.path().toString());
        stager.attachments()
                .whileChildWaits(spec.uuid(), () -> result.set(stager.programs().run(Programs.BRIEF, command)));
        return Objects.requireNonNull(result.get());
    }

    private static void requireOnly(String harmless, Programs.Result result) {
        if (result.status() != 0 && !result.output().contains(harmless)) {
            throw result.failure();
        }
    }

    private void unmark(StageSpec spec) {
        HostFiles.attempt("remove " + mark(spec), () -> Files.deleteIfExists(mark(spec)));
    }

    private Path mark(StageSpec spec) {
        return stager.attachments().slot(spec.uuid()).file(MARK);
    }
}
