package io.spirula.cli.volumes;

import com.google.gson.Gson;
import com.google.gson.JsonArray;
import com.google.gson.JsonParseException;
import io.spirula.cli.flags.Sizes;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.TextTable;
import io.spirula.csi.call.Fault;
import io.spirula.csi.controller.catalog.KnownVolume;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.UserText;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The listing of {@code spirula volumes}.
 *
 * @param bound the volumes that have a PV, if the user has said
 */
record VolumeReport(Optional<Set<UUID>> bound, Instant now) {
    private static final int MAX_PV_LIST_BYTES = 256 << 20;

    private record PvList(@Nullable List<Pv> items) {}

    private record Pv(@Nullable PvSpec spec) {}

    private record PvSpec(@Nullable Csi csi) {}

    private record Csi(@Nullable String volumeHandle) {}

    /** Anything but a list is refused: the empty output of a kubectl that failed would make every volume an orphan. */
    static Set<UUID> volumesOfPvs(String file) {
        try (InputStream stream = file.equals("-") ? System.in : Files.newInputStream(Path.of(file))) {
            PvList list = new Gson().fromJson(UserText.read(stream, MAX_PV_LIST_BYTES), PvList.class);
            if (list == null || list.items() == null) {
                throw new JsonParseException("it has no items");
            }
            return list.items().stream()
                    .flatMap(pv ->
                            Optional.ofNullable(pv).map(Pv::spec).map(PvSpec::csi).map(Csi::volumeHandle).stream())
                    .map(handle -> Handle.uuidOf(UserText.clean(handle)))
                    .collect(Collectors.toSet());
        } catch (NoSuchFileException e) {
            throw Fault.INVALID.because("there is no file " + Fields.quote(file), e);
        } catch (IOException | JsonParseException e) {
            throw Fault.INVALID.because(
                    "--pvs takes the output of `kubectl get pv -o json`, which this is not: " + UserText.reason(e), e);
        }
    }

    JsonArray json(List<KnownVolume> volumes) {
        return Json.array(volumes.stream()
                .map(volume -> Json.object(
                        "namespace",
                        volume.namespace(),
                        "claim",
                        volume.claim(),
                        "state",
                        state(volume),
                        "pv",
                        volume.pvName(),
                        "handle",
                        volume.handleOf(volume.entry()).toString(),
                        "image",
                        volume.entry().imageName(),
                        "cluster",
                        volume.clusterId(),
                        "primary",
                        !volume.replica(),
                        "copies",
                        volume.copies(),
                        "size",
                        volume.sizeBytes(),
                        "created",
                        time(volume.createdAt()),
                        "nodes",
                        volume.entry().publications().keySet(),
                        "snapshots",
                        volume.snapshots().stream()
                                .map(KnownVolume.Snapshot::name)
                                .toList(),
                        "held",
                        volume.keepUntil().map(_ -> volume.heldBytes()),
                        "kept_until",
                        volume.keepUntil().map(VolumeReport::time)))
                .toList());
    }

    List<String> table(List<KnownVolume> volumes) {
        var table = new TextTable("NAMESPACE", "CLAIM", "STATE", ">SIZE", "CREATED", "PV", "NOTES");
        volumes.forEach(volume -> table.add(
                volume.namespace(),
                volume.claim(),
                state(volume),
                Sizes.text(volume.sizeBytes()),
                time(volume.createdAt()),
                volume.pvName(),
                notes(volume)));
        return table.lines().stream().map(String::stripTrailing).toList();
    }

    private String state(KnownVolume volume) {
        boolean orphaned = volume.state() == KnownVolume.State.LIVE
                && bound.filter(uuids -> !uuids.contains(volume.entry().uuid())).isPresent();
        return orphaned ? "orphaned" : volume.state().word();
    }

    private String notes(KnownVolume volume) {
        return Stream.of(
                        volume.keepUntil().stream()
                                .map(until -> "holds " + Sizes.text(volume.heldBytes())
                                        + (until.isAfter(now)
                                                ? " until " + time(until)
                                                : " for its snapshots or clones")),
                        Stream.of("a mirror's copy").filter(_ -> volume.replica()),
                        Stream.of("moved to " + volume.clusterId()).filter(_ -> volume.hasMoved() && !volume.replica()),
                        volume.copies().stream().map(cluster -> "copy in " + cluster),
                        volume.entry().publications().keySet().stream().map(node -> "on " + node),
                        volume.snapshots().stream().map(snapshot -> "snapshot " + snapshot.name()))
                .flatMap(notes -> notes)
                .collect(Collectors.joining(", "));
    }

    private static String time(Instant time) {
        return time.equals(Instant.EPOCH)
                ? ""
                : time.truncatedTo(ChronoUnit.SECONDS).toString();
    }
}
