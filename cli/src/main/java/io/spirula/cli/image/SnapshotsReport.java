package io.spirula.cli.image;

import com.google.gson.JsonArray;
import com.google.gson.JsonObject;
import io.spirula.cli.flags.DisplayName;
import io.spirula.cli.flags.Sizes;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.flags.Target;
import io.spirula.cli.group.GroupCommand;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.Printer;
import io.spirula.cli.output.TextTable;
import io.spirula.rbd.image.Group;
import io.spirula.rbd.records.GroupRef;
import io.spirula.rbd.records.MirrorSnapshot;
import io.spirula.rbd.records.Snapshot;
import java.time.Instant;
import java.util.Locale;
import java.util.Optional;

/** What {@code snap ls} says. With {@code all} it has every namespace, and tells them apart. */
record SnapshotsReport(Target image, boolean all) {
    private record Owner(JsonObject details, String text) {}

    void print(Printer output) {
        var rows = new JsonArray();
        var table = all
                ? new TextTable(">SNAPID", "NAME", ">SIZE", "PROTECTED", ">TIMESTAMP", "NAMESPACE")
                : new TextTable(">SNAPID", "NAME", ">SIZE", "PROTECTED", ">TIMESTAMP");
        for (var snapshot : all ? image.header().snapshots() : SnapCommand.users(image.header())) {
            boolean isProtected = snapshot.protection() == Snapshot.Protection.PROTECTED;
            String time = snapshot.createdAt().equals(Instant.EPOCH) ? "" : DisplayName.time(snapshot.createdAt());
            var owner = owner(snapshot);
            rows.add(Json.object(
                    "id",
                    snapshot.id(),
                    "name",
                    snapshot.name(),
                    "size",
                    snapshot.size(),
                    "protected",
                    Boolean.toString(isProtected),
                    "timestamp",
                    time,
                    "namespace",
                    Optional.of(owner.details()).filter(_ -> all)));
            table.add(
                    snapshot.id(),
                    snapshot.name(),
                    Sizes.text(snapshot.size()),
                    isProtected ? "yes" : "",
                    time,
                    owner.text());
        }
        output.print(rows, table.lines());
    }

    private Owner owner(Snapshot snapshot) {
        String type = snapshot.kind().name().toLowerCase(Locale.ROOT);
        var details = Json.object("type", type);
        String remark = switch (snapshot.kind()) {
            case USER, UNKNOWN -> "";
            case TRASH -> {
                String name = snapshot.namespace().nameBeforeTrash().orElseThrow();
                Json.with(details, "original_name", name);
                yield name;
            }
            case GROUP -> group(snapshot, details);
            case MIRROR -> mirror(snapshot.mirror().orElseThrow(), details);
        };
        return new Owner(details, remark.isEmpty() ? type : type + " (" + remark + ")");
    }

    private String group(Snapshot part, JsonObject details) {
        var link = GroupRef.in(part.namespace());
        var group = Group.of(image.store(), image.ref(), link.getKey());
        Spec spec = GroupCommand.specOf(group);
        return group.snapshots().list().stream()
                .filter(each -> each.id().equals(link.getValue()))
                .findFirst()
                .map(each -> {
                    Json.with(details, "pool", spec.pool(), "group", spec.name(), "group snap", each.name());
                    return spec.pool() + "/" + spec.name() + "@" + each.name();
                })
                .orElse("");
    }

    private static String mirror(MirrorSnapshot mirror, JsonObject details) {
        String state = mirror.demoted() ? "demoted" : (mirror.primary() ? "primary" : "non-primary");
        Json.with(details, "state", state, "mirror_peer_uuids", mirror.peers(), "complete", mirror.complete());
        String text = state + " peer_uuids:[" + String.join(",", mirror.peers()) + "]";
        if (mirror.primary()) {
            return text;
        }
        Json.with(
                details,
                "primary_mirror_uuid",
                mirror.primaryUuid(),
                "primary_snap_id",
                mirror.primarySnapshotId(),
                "last_copied_object_number",
                mirror.lastCopiedObject());
        return text + " " + mirror.primaryUuid() + ":" + Long.toUnsignedString(mirror.primarySnapshotId())
                + (mirror.complete() ? " copied" : " not copied");
    }
}
