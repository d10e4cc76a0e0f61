package io.spirula.rbd.mirror;

import com.google.gson.JsonObject;
import io.spirula.rbd.mirror.internal.role.RoleRules;
import io.spirula.rbd.records.Coded;
import io.spirula.rbd.records.SiteStatus;
import java.time.Duration;
import java.time.Instant;
import java.util.HashMap;
import java.util.Optional;
import java.util.regex.Pattern;

/**
 * What a mirror daemon reports about an image.
 *
 * @param up whether the daemon that said so still runs
 * @param lag the age of the point that a forced promotion would give; zero while the copy is known to have caught up
 * @param lastSync when the primary was at that point
 */
public record MirrorStatus(
        State state,
        boolean up,
        String description,
        Optional<Duration> lag,
        long lagBytes,
        Optional<Instant> lastSync,
        Instant updatedAt) {
    static final String UNREACHABLE = "cannot reach peer ";
    static final MirrorStatus UNKNOWN = new MirrorStatus(
            State.UNKNOWN, false, "status not found", Optional.empty(), 0, Optional.empty(), Instant.EPOCH);

    /** rbd-mirror's descriptions end in JSON too, and that of snapshot mirroring has the first key. */
    private static final String POINT_KEY = "local_snapshot_timestamp";

    private static final String LAG_KEY = "lag_milliseconds";
    private static final String BYTES_KEY = "lag_bytes";
    private static final Pattern FIGURE = Pattern.compile("\"(\\w+)\":(\\d{1,16})");

    public enum State implements Coded {
        UNKNOWN(0),
        ERROR(1),
        SYNCING(2),
        STARTING_REPLAY(3),
        REPLAYING(4),
        STOPPING_REPLAY(5),
        STOPPED(6);

        private final int code;

        State(int code) {
            this.code = code;
        }

        @Override
        public int code() {
            return code;
        }
    }

    public boolean isSplitBrain() {
        return state == State.ERROR && description.startsWith(RoleRules.SPLIT_BRAIN);
    }

    /** True if the daemon has tried to reach a peer and failed. Only Spirula's daemon says so. */
    public boolean isPeerUnreachable() {
        return state == State.ERROR && description.startsWith(UNREACHABLE);
    }

    SiteStatus toStored(String mirrorUuid) {
        var figures = new JsonObject();
        lastSync.ifPresent(time -> figures.addProperty(POINT_KEY, time.getEpochSecond()));
        lag.ifPresent(age -> figures.addProperty(LAG_KEY, age.toMillis()));
        lag.ifPresent(_ -> figures.addProperty(BYTES_KEY, lagBytes));
        return new SiteStatus(
                mirrorUuid, state.code(), description + (figures.isEmpty() ? "" : ", " + figures), updatedAt);
    }

    static MirrorStatus of(SiteStatus stored, boolean up, Instant now) {
        var figures = new HashMap<String, Long>();
        FIGURE.matcher(stored.description())
                .results()
                .forEach(pair -> figures.put(pair.group(1), Long.valueOf(pair.group(2))));
        var point = Optional.ofNullable(figures.get(POINT_KEY)).map(Instant::ofEpochSecond);
        var lag = Optional.ofNullable(figures.get(LAG_KEY))
                .filter(_ -> up)
                .map(Duration::ofMillis)
                .or(() -> point.map(time -> age(time, now)));
        return new MirrorStatus(
                Coded.of(State.class, stored.state()),
                up,
                stored.description().replaceFirst(", \\{.*", ""),
                lag,
                figures.getOrDefault(BYTES_KEY, 0L),
                point,
                stored.updatedAt());
    }

    /** Never negative, though the other site's clock may be ahead. */
    static Duration age(Instant time, Instant now) {
        var age = Duration.between(time, now);
        return age.isNegative() ? Duration.ZERO : age;
    }
}
