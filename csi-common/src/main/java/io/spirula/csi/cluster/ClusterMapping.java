package io.spirula.csi.cluster;

import static java.util.Objects.requireNonNullElse;

import com.google.gson.JsonParseException;
import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.request.UserJson;
import io.spirula.csi.request.UserText;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * ceph-csi's {@code cluster-mapping.json}, which pairs the ids of two sites. Its pairs of pools are not needed, since a
 * volume is found by its UUID in any pool.
 */
public record ClusterMapping(Path file) {
    private static final int MAX_BYTES = 1 << 20;

    private record Json(@Nullable Map<String, @Nullable String> clusterIDMapping) {}

    /** A pair holds in both directions. A bad file fails the call, since a guess could report a volume as deleted. */
    public List<String> partnersOf(String id) {
        var partners = new ArrayList<String>();
        for (Json entry : read()) {
            if (entry.clusterIDMapping() == null) {
                throw unreadable("an entry has no 'clusterIDMapping'");
            }
            entry.clusterIDMapping().forEach((one, other) -> {
                var pair = List.of(UserText.clean(one), UserText.clean(requireNonNullElse(other, "")));
                if (pair.contains("")) {
                    throw unreadable("a pair lacks one of its two clusterIDs");
                }
                if (pair.contains(id)) {
                    partners.add(pair.get(1 - pair.indexOf(id)));
                }
            });
        }
        return partners;
    }

    private Json[] read() {
        try (var stream = Files.newInputStream(file)) {
            return UserJson.parse(UserText.read(stream, MAX_BYTES), Json[].class)
                    .orElseGet(() -> new Json[0]);
        } catch (NoSuchFileException _) {
            return new Json[0];
        } catch (IOException | JsonParseException e) {
            throw unreadable(UserText.reason(e));
        }
    }

    private CsiException unreadable(String reason) {
        return Fault.NOT_READY.because(file + " cannot be read as a JSON list of mappings: " + reason);
    }
}
