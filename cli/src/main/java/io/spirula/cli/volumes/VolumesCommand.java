package io.spirula.cli.volumes;

import static java.util.Objects.requireNonNull;

import io.spirula.cli.output.Printer;
import io.spirula.csi.call.Fault;
import io.spirula.csi.controller.catalog.KnownVolume;
import io.spirula.rbd.internal.Clocks;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

@Command(
        name = "volumes",
        description = {
            "List CSI volumes by namespace and claim, and bring deleted ones back.",
            "A VOLUME is NAMESPACE/CLAIM, a PV's name, a handle or a UUID."
        })
public final class VolumesCommand implements Runnable {
    @Mixin
    private VolumeSearch search = new VolumeSearch();

    @Mixin
    private Printer output = new Printer();

    @Option(
            names = "--pvs",
            paramLabel = "FILE",
            description =
                    "The output of `kubectl get pv -o json`, or - for standard input. Volumes that it lacks show as orphaned.")
    private Optional<String> pvs = Optional.empty();

    @Spec
    private @Nullable CommandSpec command;

    @Override
    public void run() {
        var report = new VolumeReport(
                pvs.map(VolumeReport::volumesOfPvs), Clocks.SYSTEM.wall().instant());
        search.run((_, volumes) -> output.print(report.json(volumes), report.table(volumes)));
    }

    @Command(description = "Bring back a deleted volume, and print the manifests that bind it.")
    void restore(
            @Mixin VolumeSearch where, @Mixin Manifests manifests, @Parameters(paramLabel = "VOLUME") String name) {
        where.run((catalog, volumes) -> {
            // The claim may have been made again meanwhile, and then it is the old volume that is wanted.
            KnownVolume volume = VolumeSearch.one(volumes, name, KnownVolume.State.DELETED);
            if (volume.state() != KnownVolume.State.DELETED && volume.state() != KnownVolume.State.LIVE) {
                throw Fault.NOT_READY.because(
                        volume.claimPath() + " is " + volume.state().word() + ", and cannot be restored");
            }
            String text = manifests.ofVolume(volume);
            catalog.restore(volume);
            Printer.line(command, text);
        });
    }

    @Command(description = "Print the manifests that bind live volumes and snapshots in a new cluster.")
    void manifests(
            @Mixin VolumeSearch where,
            @Mixin Manifests manifests,
            @Parameters(paramLabel = "VOLUME", description = "Default: all.") @Nullable List<String> names) {
        where.run((_, all) -> {
            List<KnownVolume> volumes = names == null
                    ? all
                    : names.stream()
                            .map(name -> VolumeSearch.one(all, name, KnownVolume.State.LIVE))
                            .toList();
            Printer.line(command, manifests.ofAll(volumes));
            volumes.stream()
                    .filter(volume -> !volume.entry().publications().isEmpty())
                    .forEach(volume -> note(volume.claimPath() + " is still published to "
                            + String.join(", ", volume.entry().publications().keySet())
                            + "; if that cluster is gone, run `spirula volumes detach`"));
        });
    }

    @Command(description = "Take volumes from the nodes of a cluster that is gone. Pods that still use them lose them.")
    void detach(@Mixin VolumeSearch where, @Parameters(paramLabel = "VOLUME", arity = "1..*") List<String> names) {
        where.run((catalog, all) -> names.stream()
                .map(name -> VolumeSearch.one(all, name, KnownVolume.State.LIVE))
                .toList()
                .forEach(catalog::detach));
    }

    @Command(aliases = "rm", description = "Delete an orphaned volume. It can be restored for a day at least.")
    void remove(@Mixin VolumeSearch where, @Parameters(paramLabel = "VOLUME") String name) {
        where.run((catalog, all) -> catalog.remove(VolumeSearch.one(all, name, KnownVolume.State.LIVE)));
    }

    @Command(description = "Free the space of deleted volumes now, for good.")
    void purge(
            @Mixin VolumeSearch where,
            @Option(names = "--all", description = "Every deleted volume.") boolean everything,
            @Parameters(paramLabel = "VOLUME", arity = "0..1") Optional<String> name) {
        if (name.isPresent() == everything) {
            throw Fault.INVALID.because("give either a VOLUME or --all");
        }
        where.run((catalog, all) -> {
            var kept = new ArrayList<String>();
            for (KnownVolume volume : name.map(one -> List.of(VolumeSearch.one(all, one, KnownVolume.State.DELETED)))
                    .orElseGet(() -> deletedNewestFirst(all))) {
                if (!catalog.purge(volume)) {
                    kept.add(volume.claimPath());
                }
            }
            if (!kept.isEmpty()) {
                throw Fault.NOT_READY.because(
                        "snapshots or clones need the data of " + String.join(", ", kept) + "; delete those first");
            }
        });
    }

    @Command(description = "Put a detached volume back to one of its snapshots. What was written since is lost.")
    void revert(
            @Mixin VolumeSearch where,
            @Parameters(paramLabel = "VOLUME") String name,
            @Parameters(paramLabel = "SNAPSHOT", description = "A VolumeSnapshot's name, or a handle.")
                    String snapshot) {
        where.run((catalog, all) -> {
            KnownVolume volume = VolumeSearch.one(all, name, KnownVolume.State.LIVE);
            catalog.revert(volume, VolumeSearch.snapshot(volume, snapshot));
        });
    }

    /** So that a deleted clone goes before the deleted volume that it needs. */
    private static List<KnownVolume> deletedNewestFirst(List<KnownVolume> all) {
        return all.stream()
                .filter(volume -> volume.state() == KnownVolume.State.DELETED)
                .sorted(Comparator.comparing(KnownVolume::createdAt).reversed())
                .toList();
    }

    private void note(String text) {
        requireNonNull(command).commandLine().getErr().println("spirula: " + text);
    }
}
