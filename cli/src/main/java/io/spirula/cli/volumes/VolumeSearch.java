package io.spirula.cli.volumes;

import io.spirula.cli.flags.ClusterOptions;
import io.spirula.csi.call.Fault;
import io.spirula.csi.controller.catalog.KnownVolume;
import io.spirula.csi.controller.catalog.VolumeCatalog;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Handle;
import java.util.List;
import java.util.Optional;
import java.util.function.BiConsumer;
import java.util.function.Function;
import java.util.stream.Collectors;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The flags that say where {@code spirula volumes} looks, and the ways to name what it finds. */
final class VolumeSearch {
    @Mixin
    private ClusterOptions clusterOptions = new ClusterOptions();

    @Option(
            names = {"-n", "--namespace"},
            paramLabel = "NAMESPACE",
            description = "Only the claims of this Kubernetes namespace.")
    private Optional<String> namespace = Optional.empty();

    void run(BiConsumer<VolumeCatalog, List<KnownVolume>> work) {
        try (Clusters clusters = clusterOptions.openExisting()) {
            var catalog = new VolumeCatalog(clusters);
            work.accept(
                    catalog,
                    catalog.list().stream()
                            .filter(volume ->
                                    namespace.map(volume.namespace()::equals).orElse(true))
                            .toList());
        }
    }

    /** Several volumes may have had the same claim. This prefers those in the given state, and fails if several remain. */
    static KnownVolume one(List<KnownVolume> volumes, String name, KnownVolume.State likely) {
        List<KnownVolume> named = volumes.stream()
                .filter(volume ->
                        name.equals(volume.claimPath()) || name.equals(volume.pvName()) || isIdOf(volume.entry(), name))
                .toList();
        List<KnownVolume> best =
                named.stream().filter(volume -> volume.state() == likely).toList();
        return only(best.isEmpty() ? named : best, "volume", name, KnownVolume::pvName);
    }

    static KnownVolume.Snapshot snapshot(KnownVolume volume, String name) {
        return only(
                volume.snapshots().stream()
                        .filter(snapshot -> name.equals(snapshot.name()) || isIdOf(snapshot.entry(), name))
                        .toList(),
                "snapshot of " + volume.claimPath(),
                name,
                snapshot -> snapshot.entry().uuid().toString());
    }

    private static boolean isIdOf(Entry entry, String name) {
        return name.equals(entry.uuid().toString()) || Handle.uuidOf(name).equals(entry.uuid());
    }

    private static <T> T only(List<T> found, String kind, String name, Function<T, String> exactName) {
        if (found.isEmpty()) {
            throw Fault.NOT_FOUND.because(
                    "there is no " + kind + " named " + Fields.quote(name) + "; `spirula volumes` lists them");
        }
        if (found.size() > 1) {
            throw Fault.INVALID.because(Fields.quote(name) + " names more than one " + kind + "; give one of "
                    + found.stream().map(exactName).collect(Collectors.joining(", ")));
        }
        return found.getFirst();
    }
}
