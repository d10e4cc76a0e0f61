package io.spirula.csi.cluster;

import com.google.gson.JsonParseException;
import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.UserJson;
import io.spirula.csi.request.UserText;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.SortedMap;
import java.util.SortedSet;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** ceph-csi's {@code config.json}. A bad edit is logged, and what it would have replaced stays in use. */
public final class ClusterConfig {
    private static final Logger LOG = LoggerFactory.getLogger(ClusterConfig.class);
    private static final Pattern ID = Pattern.compile("[\\w][\\w.-]{0," + (Handle.MAX_CLUSTER_ID_BYTES - 1) + "}");
    private static final int MAX_BYTES = 1 << 20;

    public record Entry(List<String> monitors, String radosNamespace) {}

    private record Json(
            @Nullable String clusterID,
            @Nullable List<String> monitors,
            @Nullable RbdJson rbd,
            @Nullable AffinityJson readAffinity) {}

    private record AffinityJson(boolean enabled) {}

    private record RbdJson(
            @Nullable String radosNamespace, @Nullable String netNamespaceFilePath) {}

    private final Path file;
    private String text = "[]";
    private SortedMap<String, Entry> entries = new TreeMap<>();
    private Map<String, String> entryProblems = Map.of();
    private @Nullable String fileProblem;

    public ClusterConfig(Path file) {
        this.file = file;
    }

    /** Every id that the file names, even one whose entry cannot be used. */
    public synchronized SortedSet<String> ids() {
        reload();
        var ids = new TreeSet<>(entries.keySet());
        ids.addAll(entryProblems.keySet());
        return ids;
    }

    public synchronized void requireReadable() {
        reload();
        if (fileProblem != null) {
            throw Fault.INVALID.because(file + " is refused; " + fileProblem);
        }
    }

    public synchronized Entry entry(String id) {
        reload();
        Entry entry = entries.get(id);
        if (entry == null) {
            String problem =
                    entryProblems.getOrDefault(id, Objects.requireNonNullElse(fileProblem, "it has no such entry"));
            throw Fault.NOT_READY.because(
                    "clusterID " + Fields.quote(id) + " is not configured in " + file + ": " + problem);
        }
        return entry;
    }

    private void reload() {
        try {
            String now = read();
            if (!now.equals(text)) {
                text = now;
                fileProblem = null;
                load(UserJson.parse(now, Json[].class)
                        .orElseThrow(() -> new JsonParseException("it is empty; write [] for no clusters")));
            }
        } catch (IOException | JsonParseException e) {
            String problem = "it cannot be read as a JSON list of clusters: " + UserText.reason(e);
            if (!problem.equals(fileProblem)) {
                LOG.error("{} is refused, and its last good contents stay in use; {}", file, problem);
            }
            fileProblem = problem;
        }
    }

    private String read() throws IOException {
        try (var stream = Files.newInputStream(file)) {
            return UserText.read(stream, MAX_BYTES);
        } catch (NoSuchFileException _) {
            return "[]";
        }
    }

    private void load(Json[] clusters) {
        var good = new TreeMap<String, Entry>();
        var problems = new HashMap<String, String>();
        var seen = new HashSet<String>();

        for (Json cluster : clusters) {
            String id = stripped(cluster.clusterID());
            if (!ID.matcher(id).matches() || !seen.add(id)) {
                throw new JsonParseException(
                        "each entry needs its own 'clusterID' of up to 64 letters, digits, dots, dashes or underscores");
            }
            try {
                good.put(id, parse(cluster));
            } catch (CsiException e) {
                LOG.error(
                        "the entry '{}' of {} is refused, and any last good one stays in use: {}",
                        id,
                        file,
                        e.getMessage());
                problems.put(id, String.valueOf(e.getMessage()));
                Optional.ofNullable(entries.get(id)).ifPresent(last -> good.put(id, last));
            }
        }
        entries = good;
        entryProblems = problems;
    }

    private static Entry parse(Json cluster) {
        RbdJson rbd = Objects.requireNonNullElse(cluster.rbd(), new RbdJson(null, null));
        if (!stripped(rbd.netNamespaceFilePath()).isEmpty()) {
            throw Fault.INVALID.because(
                    "'rbd.netNamespaceFilePath' is not supported: the driver connects from its own network");
        }
        if (cluster.readAffinity() != null && cluster.readAffinity().enabled()) {
            LOG.warn(
                    "'readAffinity' of cluster '{}' has no effect: reads go to the primary OSD",
                    stripped(cluster.clusterID()));
        }
        var monitors = new ArrayList<String>();
        if (cluster.monitors() != null) {
            cluster.monitors().forEach(monitor -> monitors.add(stripped(monitor)));
        }
        return new Entry(MonitorAddresses.check(monitors), stripped(rbd.radosNamespace()));
    }

    private static String stripped(@Nullable String text) {
        return text == null ? "" : UserText.clean(text);
    }
}
