package io.spirula.cli.mirror;

import com.google.gson.JsonArray;
import com.google.gson.JsonObject;
import io.spirula.rbd.mirror.MirrorStatus;
import io.spirula.rbd.peers.Site;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.records.PoolMirrorMode;
import java.time.Instant;
import java.time.ZoneId;
import java.time.format.DateTimeFormatter;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** The reports of the mirror verbs, with {@code rbd}'s keys. We add role, lag_seconds, lag_bytes and last_sync. */
final class MirrorReports {
    private static final DateTimeFormatter TIME =
            DateTimeFormatter.ofPattern("uuuu-MM-dd HH:mm:ss", Locale.ROOT).withZone(ZoneId.systemDefault());

    private enum Health {
        OK,
        WARNING,
        ERROR
    }

    private MirrorReports() {}

    static JsonObject poolInfo(Site site) {
        var report = new JsonObject();
        PoolMirrorMode mode = site.mirroring().mode();
        report.addProperty("mode", label(mode));
        if (mode != PoolMirrorMode.DISABLED) {
            report.addProperty("site_name", site.name());
            report.add("peers", array(site.mirroring().peers().stream().map(MirrorReports::peer)));
        }
        return report;
    }

    static JsonObject poolStatus(List<NamedImage> images, boolean verbose) {
        // A primary's health is that of its worst copy.
        List<MirrorStatus> statuses = images.stream()
                .map(image -> image.isPrimary() ? worst(image) : image.mirror().status())
                .toList();
        Health ofImages = statuses.stream()
                .map(MirrorReports::health)
                .max(Comparator.naturalOrder())
                .orElse(Health.OK);
        var states = new JsonObject();
        statuses.stream()
                .collect(Collectors.groupingBy(
                        status -> status.up() ? label(status.state()) : "unknown", TreeMap::new, Collectors.counting()))
                .forEach(states::addProperty);
        var summary = new JsonObject();
        summary.addProperty("health", ofImages.name());
        summary.addProperty(
                "daemon_health", (statuses.stream().allMatch(MirrorStatus::up) ? Health.OK : Health.WARNING).name());
        summary.addProperty("image_health", ofImages.name());
        summary.add("states", states);
        var report = new JsonObject();
        report.add("summary", summary);
        if (verbose) {
            report.add("images", array(images.stream().map(MirrorReports::imageStatus)));
        }
        return report;
    }

    static JsonObject imageStatus(NamedImage image) {
        var report = new JsonObject();
        report.addProperty("name", image.name());
        report.addProperty("global_id", image.info().globalId());
        report.addProperty("role", label(image.info().role()));
        describe(image.mirror().status(), report);
        report.add(
                "peer_sites",
                array(image.mirror().peerStatuses().entrySet().stream().map(peer -> {
                    var site = new JsonObject();
                    site.addProperty("site_name", peer.getKey().siteName());
                    site.addProperty("mirror_uuids", peer.getKey().mirrorUuid());
                    return describe(peer.getValue(), site);
                })));
        return report;
    }

    static JsonArray array(Stream<JsonObject> items) {
        var array = new JsonArray();
        items.forEach(array::add);
        return array;
    }

    private static JsonObject peer(MirrorPeer peer) {
        var report = new JsonObject();
        report.addProperty("uuid", peer.uuid());
        report.addProperty(
                "direction",
                switch (peer.direction()) {
                    case RX -> "rx-only";
                    case TX -> "tx-only";
                    case RX_TX -> "rx-tx";
                });
        report.addProperty("site_name", peer.siteName());
        report.addProperty("mirror_uuid", peer.mirrorUuid());
        report.addProperty("client_name", peer.clientName());
        return report;
    }

    private static JsonObject describe(MirrorStatus status, JsonObject report) {
        report.addProperty("state", (status.up() ? "up+" : "down+") + label(status.state()));
        report.addProperty("description", status.description());
        report.addProperty(
                "last_update", status.updatedAt().isAfter(Instant.EPOCH) ? TIME.format(status.updatedAt()) : "");
        status.lag().ifPresent(lag -> {
            report.addProperty("lag_seconds", lag.toMillis() / 1000.0);
            report.addProperty("lag_bytes", status.lagBytes());
        });
        status.lastSync().ifPresent(time -> report.addProperty("last_sync", TIME.format(time)));
        return report;
    }

    private static MirrorStatus worst(NamedImage primary) {
        return primary.mirror().peerStatuses().values().stream()
                .max(Comparator.comparing(MirrorReports::health))
                .orElseGet(primary.mirror()::status);
    }

    private static Health health(MirrorStatus status) {
        return switch (status.up() ? status.state() : MirrorStatus.State.UNKNOWN) {
            case ERROR -> Health.ERROR;
            case REPLAYING, STOPPED -> Health.OK;
            case UNKNOWN, SYNCING, STARTING_REPLAY, STOPPING_REPLAY -> Health.WARNING;
        };
    }

    private static String label(Enum<?> value) {
        return value.name().toLowerCase(Locale.ROOT);
    }
}
