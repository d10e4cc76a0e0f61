package io.spirula.csi.node.stage;

import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import com.google.gson.JsonDeserializer;
import com.google.gson.JsonPrimitive;
import com.google.gson.JsonSerializer;
import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.fence.Holder;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.session.ImageSession;
import io.spirula.csi.node.session.PermanentFailure;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.placement.PromotionWatch;
import io.spirula.csi.request.UserText;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * All that the next process needs to serve a staged volume, as JSON in the attachment's directory. It exists only if
 * staging ran to its end. Later releases read it, so its components, and theirs, may be added to but never renamed.
 *
 * @param credentials the Ceph user from the call's Secret, which the kubelet does not send again
 */
public record StageRecord(
        StageSpec spec,
        Holder holder,
        String clusterId,
        String storeId,
        ImageRef image,
        Map<String, String> credentials) {
    private static final Logger LOG = LoggerFactory.getLogger(StageRecord.class);
    private static final String FILE = "staged.json";
    private static final Set<String> CREDENTIALS = Set.of("userID", "userKey", "adminId", "key");
    private static final Gson JSON = new GsonBuilder()
            .registerTypeHierarchyAdapter(
                    Path.class, (JsonSerializer<Path>) (path, _, _) -> new JsonPrimitive(path.toString()))
            .registerTypeHierarchyAdapter(
                    Path.class, (JsonDeserializer<Path>) (text, _, _) -> Path.of(text.getAsString()))
            .create();

    static StageRecord of(StageSpec spec, Holder holder, Entry volume, Map<String, String> secrets) {
        var credentials = new HashMap<>(UserText.clean(secrets));
        credentials.keySet().retainAll(CREDENTIALS);
        Cluster cluster = volume.journal().cluster();
        return new StageRecord(spec, holder, cluster.id(), cluster.store().id(), volume.image(), credentials);
    }

    static Optional<StageRecord> read(Attachment attachment) {
        return HostFiles.read(attachment.file(FILE)).map(text -> JSON.fromJson(text, StageRecord.class));
    }

    void write(Attachment attachment) {
        HostFiles.replace(attachment.file(FILE), JSON.toJson(this));
    }

    /**
     * Opens the image again. If the Secret's key is refused, as after a rotation, it tries the driver's own.
     *
     * @param check may refuse the store, before anything in it is changed
     */
    ImageSession resume(Clusters clusters, Consumer<ObjectStore> check) {
        try {
            return resume(clusters, credentials, check);
        } catch (StoreException e) {
            if (e.errno() != Errno.ACCESS_DENIED || credentials.isEmpty()) {
                throw e;
            }
            return resume(clusters, Map.of(), check);
        }
    }

    /** Empty unless another cluster is known to have promoted the volume. */
    Optional<PermanentFailure> findPromotion(HandleResolver resolver) {
        try {
            return new PromotionWatch(resolver)
                    .awayFrom(clusterId, storeId, spec.handle())
                    .map(promotedIn -> PermanentFailure.promotedIn(promotedIn, spec.subject()));
        } catch (StoreException | CsiException e) {
            LOG.debug("cannot tell where {} is: {}", spec.subject(), e.getMessage());
            return Optional.empty();
        }
    }

    private ImageSession resume(Clusters clusters, Map<String, String> secrets, Consumer<ObjectStore> check) {
        return clusters.use(clusterId, secrets, cluster -> {
            if (!cluster.store().id().equals(storeId)) {
                throw Fault.NOT_READY.because(cluster.store().description() + " is not the store " + storeId);
            }
            check.accept(cluster.store());
            return ImageSession.resume(cluster.store(), image, holder);
        });
    }

    @Override
    public String toString() {
        return spec.subject() + ", " + spec;
    }
}
