package io.spirula.cli.image;

import com.google.gson.JsonArray;
import io.spirula.cli.flags.Json;
import io.spirula.cli.flags.Output;
import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.flags.Sizes;
import io.spirula.cli.flags.SnapshotFlags;
import io.spirula.cli.flags.Table;
import io.spirula.cli.flags.Target;
import io.spirula.rbd.image.Extents;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
        name = "disk-usage",
        aliases = "du",
        description = "Show what an image and each of its snapshots take up, or all images of a pool.",
        customSynopsis = PoolFlags.USAGE + "[IMAGE[@SNAPSHOT]]")
public final class DiskUsageCommand implements Runnable {
    @Mixin
    private SnapshotFlags flags = new SnapshotFlags();

    @Mixin
    private Output output = new Output();

    @Option(
            names = "--from-snap",
            paramLabel = "SNAPSHOT",
            description = "Leave out this snapshot and those before it.")
    private Optional<String> from = Optional.empty();

    @Option(names = "--exact", description = "Count bytes, not whole objects. Slower.")
    private boolean exact;

    @Option(names = "--merge-snapshots", description = "One row for each image.")
    private boolean merge;

    private final JsonArray rows = new JsonArray();
    private final Table table = new Table("NAME", ">PROVISIONED", ">USED");
    private long totalProvisioned;
    private long totalUsed;
    private int measured;

    @Override
    public void run() {
        var spec = flags.optionalImageOrSnapshot();
        try (var store = flags.openToList()) {
            if (spec.isPresent()) {
                var target = Target.find(store, spec.get());
                measure(target, from.map(name -> target.snapshot(name).id()).orElse(Query.Changes.NOTHING));
            } else {
                Target.forEachIn(store, flags.defaults(), image -> measure(image, Query.Changes.NOTHING));
            }
        }
        var report = Json.object("images", rows);
        if (spec.isEmpty()) {
            Json.with(report, "total_provisioned_size", totalProvisioned, "total_used_size", totalUsed);
        }
        if (measured > 1) {
            table.add("<TOTAL>", Sizes.text(totalProvisioned), Sizes.text(totalUsed));
        }
        output.print(report, table.lines());
    }

    private void measure(Target image, long after) {
        if (Long.compareUnsigned(after, image.snapshotId()) > 0) {
            throw Errno.INVALID.because("--from-snap must be older than the snapshot");
        }
        var header = image.header();
        long previous = after;
        long before = totalUsed;
        for (var snapshot : SnapCommand.users(header)) {
            if (snapshot.id() > after && Long.compareUnsigned(snapshot.id(), image.snapshotId()) <= 0) {
                long used = used(image.at(snapshot.id()), previous);
                previous = snapshot.id();
                totalProvisioned += image.snapshotId() == ObjectStore.HEAD ? 0 : snapshot.size();
                if (!merge) {
                    add(image, Optional.of(snapshot), snapshot.size(), used);
                }
            }
        }
        if (image.snapshotId() == ObjectStore.HEAD) {
            long used = used(image, previous);
            totalProvisioned += header.size();
            add(image, Optional.empty(), header.size(), merge ? totalUsed - before : used);
        }
    }

    private long used(Target state, long since) {
        var own = Extents.of(state.store(), state.ref(), state.snapshotId())
                .since(since)
                .withoutParents();
        long used = (exact ? own : own.wholeObjects())
                .stream()
                        .filter(Extents.Extent::exists)
                        .mapToLong(Extents.Extent::length)
                        .sum();
        totalUsed += used;
        measured++;
        return used;
    }

    private void add(Target image, Optional<Snapshot> snapshot, long size, long used) {
        String name = image.spec().name();
        rows.add(Json.object(
                "name",
                name,
                "id",
                image.ref().id(),
                "snapshot",
                snapshot.map(Snapshot::name),
                "snapshot_id",
                snapshot.map(Snapshot::id),
                "provisioned_size",
                size,
                "used_size",
                used));
        table.add(name + snapshot.map(each -> "@" + each.name()).orElse(""), Sizes.text(size), Sizes.text(used));
    }
}
