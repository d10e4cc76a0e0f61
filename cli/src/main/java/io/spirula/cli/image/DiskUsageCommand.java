package io.spirula.cli.image;

import com.google.gson.JsonArray;
import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.flags.Sizes;
import io.spirula.cli.flags.SnapshotFlags;
import io.spirula.cli.flags.Target;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.Printer;
import io.spirula.cli.output.TextTable;
import io.spirula.rbd.image.internal.diff.DiskUsage;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import java.util.ArrayList;
import java.util.List;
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
    private Printer output = new Printer();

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
    private final TextTable table = new TextTable("NAME", ">PROVISIONED", ">USED");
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
        var snapshots = SnapCommand.users(header).stream()
                .filter(snapshot ->
                        snapshot.id() > after && Long.compareUnsigned(snapshot.id(), image.snapshotId()) <= 0)
                .toList();
        boolean withHead = image.snapshotId() == ObjectStore.HEAD;
        var states = new ArrayList<>(snapshots.stream().map(Snapshot::id).toList());
        if (withHead) {
            states.add(ObjectStore.HEAD);
        }
        List<Long> used = new DiskUsage(image.store(), image.ref(), exact).of(after, states);
        long sum = used.stream().mapToLong(Long::longValue).sum();
        totalUsed += sum;
        measured += used.size();
        totalProvisioned += withHead
                ? header.size()
                : snapshots.stream().mapToLong(Snapshot::size).sum();
        for (int i = 0; i < snapshots.size() && !merge; i++) {
            add(image, Optional.of(snapshots.get(i)), snapshots.get(i).size(), used.get(i));
        }
        if (withHead) {
            add(image, Optional.empty(), header.size(), merge ? sum : used.getLast());
        }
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
