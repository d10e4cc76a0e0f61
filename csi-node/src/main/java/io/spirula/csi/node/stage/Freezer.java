package io.spirula.csi.node.stage;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.VolumeLocks;
import io.spirula.csi.node.host.FilesystemTools.FreezeResult;
import io.spirula.csi.node.host.HostFiles;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.UUID;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Freezes a volume's filesystem when a snapshot asks for it. The engine thaws it when the snapshot is taken or its
 * lease runs out. If this process dies in between, a marker file tells the next process to thaw it.
 */
public record Freezer(Stager stager, VolumeLocks locks) {
    private static final Logger LOG = LoggerFactory.getLogger(Freezer.class);
    private static final String MARK = "frozen";

    /**
     * Returns the action that thaws. The volume stays locked until then, since a frozen filesystem survives an unmount.
     */
    public Runnable freeze(StageSpec spec) {
        if (spec.writableFilesystem().isEmpty()) {
            return () -> {};
        }
        VolumeLocks.Held lock = locks.lock(spec.subject());
        try {
            if (stager.mountOf(spec.uuid(), spec.path()).isPresent()) {
                HostFiles.replace(mark(spec), "");
                stager.volumes().withShortTimeout(spec.uuid(), () -> freezeMarked(spec));
            }
        } catch (RuntimeException e) {
            thaw(spec, lock);
            throw e;
        }
        return () -> thaw(spec, lock);
    }

    /**
     * Thaws in the background, since a thaw waits for the store. Even a volume whose device has failed must be thawed
     * before it can be unstaged.
     */
    public void thawWhatWasLeft(List<UUID> uuids) {
        uuids.stream()
                .filter(uuid -> Files.exists(stager.volumes().attachment(uuid).file(MARK)))
                .flatMap(uuid -> stager.volumes().recorded(uuid).stream())
                .forEach(spec -> {
                    LOG.warn("{} was left frozen, and is being thawed", spec.subject());
                    VolumeLocks.Held lock = locks.waitAndLock(spec.subject());
                    Thread.ofPlatform().name("thaw").daemon().start(() -> thaw(spec, lock));
                });
    }

    private void freezeMarked(StageSpec spec) {
        switch (stager.host().filesystems().freeze(spec.path())) {
            case FreezeResult.Frozen _ -> {}
            case FreezeResult.AlreadyFrozen _ -> unmark(spec); // whoever froze it will thaw it
            case FreezeResult.Refused(CsiException cause) -> {
                unmark(spec);
                throw cause;
            }
        }
    }

    private void thaw(StageSpec spec, VolumeLocks.Held lock) {
        try (lock) {
            if (Files.exists(mark(spec))) {
                stager.volumes()
                        .withShortTimeout(
                                spec.uuid(), () -> stager.host().filesystems().thaw(spec.path()));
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

    private void unmark(StageSpec spec) {
        HostFiles.attempt("remove " + mark(spec), () -> Files.deleteIfExists(mark(spec)));
    }

    private Path mark(StageSpec spec) {
        return stager.volumes().attachment(spec.uuid()).file(MARK);
    }
}
