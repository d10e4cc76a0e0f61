package io.spirula.csi.controller.image;

import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.JournalRegenerator;
import io.spirula.csi.journal.Kind;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.image.Trash;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.TrashEntry;
import java.time.Duration;
import java.util.Optional;
import java.util.stream.Stream;

/** The images that ceph-csi keeps behind a volume, which have to go when nothing needs them. */
public final class CephCsiLeftovers {
    private static final String TEMP = "-temp";
    private static final String TEMP_ID = "spirula.temp.imageid";

    private CephCsiLeftovers() {}

    /**
     * ceph-csi leaves a deleted parent in the trash for a manager's task to remove, and the task may be lost. This
     * marks such parents so that the engine purges each with its last clone. A parent that has a journal entry is left
     * alone, since somebody else put it in the trash.
     */
    public static void takeOverAncestors(Cluster cluster, ImageRef image) {
        IdempotentRbd.withAncestors(cluster.store(), image).stream().skip(1).forEach(ancestor -> {
            Trash trash = new Images(cluster.store(), ancestor.namespace()).trash();
            trash.find(ancestor.id())
                    .filter(entry -> entry.source() == TrashEntry.Source.USER
                            && !IdempotentRbd.isRetained(entry, cluster.clock().instant()))
                    .flatMap(entry -> JournalRegenerator.uuidIn(entry.name().replaceFirst(TEMP + "$", "")))
                    .filter(uuid -> Stream.of(Kind.VOLUME, Kind.SNAPSHOT)
                            .allMatch(kind -> new CsiJournal(
                                            cluster, ancestor.namespace().poolId(), kind)
                                    .find(uuid)
                                    .isEmpty()))
                    .ifPresent(_ -> trash.leaveToClones(ancestor.id()));
        });
    }

    /**
     * Removes the {@code -temp} image that ceph-csi puts between a cloned volume and its source, and the snapshot that
     * its newer releases keep on that image.
     */
    public static void retireTemp(Entry volume) {
        CsiJournal journal = volume.journal();
        String name = volume.imageName() + TEMP;
        Optional<ImageRef> live = journal.images().find(name);
        live.ifPresent(temp -> {
            journal.put(volume, TEMP_ID, temp.id());
            takeOverAncestors(journal.cluster(), temp);
        });
        live.or(() -> volume.get(TEMP_ID).map(id -> new ImageRef(journal.namespace(), id)))
                .ifPresent(temp -> {
                    IdempotentRbd.removeSnapshot(journal.store(), temp, volume.imageName());
                    IdempotentRbd.moveToTrash(journal.images(), name, Duration.ZERO);
                    IdempotentRbd.purgeIfUnneeded(journal.cluster(), temp);
                });
    }
}
