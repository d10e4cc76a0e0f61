package io.spirula.csi.controller.volume;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.PoolSelection;
import io.spirula.csi.request.QosParameters;
import io.spirula.csi.request.SizeRange;
import io.spirula.csi.request.VolumeParameters;
import io.spirula.csi.volume.AttachRecord;
import io.spirula.csi.volume.ClaimRecord;
import io.spirula.csi.volume.VolumeRecord;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.records.Feature;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;

/**
 * A valid request for a volume.
 *
 * @param leastBytes the smallest size that its filesystem fits
 * @param choices the pools that suit the request, best first; never empty
 */
public record VolumeSpec(
        String name,
        SizeRange size,
        long leastBytes,
        VolumeParameters parameters,
        QosParameters qos,
        List<PoolSelection.Choice> choices,
        AttachRecord asked,
        Optional<ContentSource> source) {
    /** What the journal records before anything is made. */
    Map<String, String> intent() {
        var values = new HashMap<String, String>();
        values.putAll(Entry.encryptedBy(parameters.kmsId()));
        values.put(Entry.PARAMETERS, parameters.fingerprint());
        parameters.owner().ifPresent(owner -> values.put(Entry.OWNER, owner));
        // The volume's record has these two as well. They stay in the journal for a rollback to the first release,
        // which reads them here.
        values.put(Entry.RETENTION, Long.toString(parameters.retention().toSeconds()));
        parameters.placement().maxOvercommit().ifPresent(ratio -> values.put(Entry.MAX_OVERCOMMIT, ratio.toString()));
        source.ifPresent(
                from -> values.put(ContentSource.key(from.kind()), from.handle().toString()));
        return values;
    }

    public String classClusterId() {
        return parameters.clusterId().orElse(Clusters.DEFAULT_ID);
    }

    VolumeRecord record(Entry volume) {
        return new VolumeRecord(
                VolumeRecord.VERSION,
                volume.id(),
                classClusterId(),
                ClaimRecord.named(parameters.layout().metadata(), "", name),
                attach(volume.journal().cluster(), choices.getFirst()),
                parameters.retention().toSeconds(),
                parameters.placement().maxOvercommit().orElse(null));
    }

    AttachRecord attach(Cluster cluster, PoolSelection.Choice choice) {
        var all = new TreeMap<>(asked.attributes());
        all.putAll(Map.of("clusterID", cluster.id(), "pool", choice.pool(), "journalPool", choice.pool()));
        all.remove("dataPool");
        choice.dataPool().ifPresent(pool -> all.put("dataPool", pool));
        if (!cluster.radosNamespace().isEmpty()) {
            all.put("radosNamespace", cluster.radosNamespace());
        }
        return asked.with(all, choice.domains());
    }

    ImageOptions imageOptions(Cluster cluster, long sizeBytes) {
        PoolSelection.Choice choice = choices.getFirst();
        var metadata = new HashMap<>(parameters.layout().metadata());
        metadata.putAll(qos.metadata(sizeBytes));

        // Writers on several nodes would fight for the lock, and the other features need it.
        var features = asked.accessModes().contains("ReadWriteMany")
                ? Set.of(Feature.LAYERING, Feature.DEEP_FLATTEN)
                : parameters.layout().features();
        return parameters
                .layout()
                .withFeatures(features)
                .withMetadata(metadata)
                .withDataPool(
                        choice.dataPool().map(name -> cluster.pool(name).id()).orElse(ImageOptions.OWN_POOL));
    }

    /** The choice that a volume of this name was made with. A retry may prefer another. */
    PoolSelection.Choice choiceOf(Entry volume) {
        CsiJournal journal = volume.journal();
        return choices.stream()
                .filter(choice -> journal.cluster().pool(choice.pool()).id() == journal.poolId())
                .findFirst()
                .orElseThrow(() -> conflict("another topology"));
    }

    /**
     * Fails unless an earlier request of this name asked for the same. ceph-csi records neither the parameters nor the
     * source, so its entries always pass.
     */
    void requireSameAs(Entry earlier) {
        earlier.get(Entry.PARAMETERS).ifPresent(fingerprint -> {
            if (!fingerprint.equals(parameters.fingerprint())) {
                throw conflict("other parameters");
            }
            if (!ContentSource.of(earlier)
                    .map(from -> from.handle().uuid())
                    .equals(source.map(from -> from.handle().uuid()))) {
                throw conflict("another source");
            }
        });
    }

    CsiException conflict(String difference) {
        return Fault.CONFLICT.because("a volume named " + Fields.quote(name) + " exists with " + difference);
    }
}
