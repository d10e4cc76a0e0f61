package io.spirula.csi.request;

import io.spirula.rbd.records.MirrorMode;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;

/** The parameters of csi-addons' VolumeReplicationClass. */
public final class ReplicationParameters {
    private static final String MODE = "mirroringMode";
    private static final String INTERVAL = "schedulingInterval";
    private static final String JOURNAL_POOL = "journalPool";

    private ReplicationParameters() {}

    public static MirrorSettings parse(Map<String, String> values) {
        var ours = new HashMap<>(values);
        ours.keySet().removeIf(key -> key.startsWith("replication.storage.openshift.io/"));
        // flattenMode has nothing to decide, since a clone mirrors as it is.
        var parameters = new Parameters(
                ours,
                Set.of(MODE, INTERVAL, JOURNAL_POOL, "flattenMode", "force"),
                Map.of("schedulingStartTime", "a schedule has only an interval"));
        parameters.allowOnly("force", "false", "disabling never detaches a replica from its primary");
        MirrorMode mode = switch (parameters.text(MODE).orElse("snapshot")) {
            case "snapshot" -> MirrorMode.SNAPSHOT;
            case "journal" -> MirrorMode.JOURNAL;
            default -> throw Parameters.invalid(MODE, "must be snapshot or journal");
        };
        return new MirrorSettings(
                mode, parameters.text(INTERVAL).map(Intervals::parsePositive), parameters.text(JOURNAL_POOL));
    }
}
