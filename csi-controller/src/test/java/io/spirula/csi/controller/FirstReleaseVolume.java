package io.spirula.csi.controller;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.csi.controller.image.IdempotentRbd;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import java.util.Map;
import java.util.UUID;

/** A volume and its snapshot, with the keys and values that the first release wrote for them. */
final class FirstReleaseVolume {
    private static final String UUID = "7c1f0a52-3b9e-4d68-a1c4-5e2f8b90d311";
    private static final String SNAPSHOT_UUID = "0d5b6f1e-82c7-4a39-9e10-6f4c2a7b8d22";
    private static final String NAME = "csi-vol-" + UUID;

    private FirstReleaseVolume() {}

    static Volume write(ObjectStore store, String pool) {
        Namespace namespace = store.pool(pool).defaultNamespace();
        String handle = "0001-0007-default-%016x-%s".formatted(namespace.poolId(), UUID);
        String binding = """
                {"attributes":{"clusterID":"default","journalPool":"%1$s","keepDeletedFor":"7d","maxOvercommit":"2.5",\
                "mounter":"nbd","pool":"%1$s"},"topology":{},"block":false,"fsType":"xfs","mountOptions":["noatime"],\
                "accessModes":["ReadWriteOnce"]}""".formatted(pool);
        String id = new Images(store, namespace)
                .create(
                        NAME,
                        8 << 20,
                        ImageOptions.DEFAULT.withMetadata(Map.of(
                                "rbd.spirula.io/binding", binding,
                                "csi.storage.k8s.io/pvc/namespace", "shop",
                                "csi.storage.k8s.io/pvc/name", "orders",
                                "csi.storage.k8s.io/pv/name", "pvc-1")));
        IdempotentRbd.ensureSnapshot(store, new ImageRef(namespace, id), "csi-snap-" + SNAPSHOT_UUID);
        put(store, namespace.object("csi.volumes.default"), Map.of("csi.volume.pvc-1", UUID));
        put(
                store,
                namespace.object("csi.volume." + UUID),
                Map.of(
                        "csi.volname", "pvc-1",
                        "csi.imagename", NAME,
                        "csi.imageid", id,
                        "csi.volume.owner", "shop",
                        "spirula.parameters", "csi-vol- features=61 order=22 stripe=0x1 dataPool= mkfs=",
                        "spirula.overcommit", "2.5",
                        "spirula.retention", "604800"));
        put(store, namespace.object("csi.snaps.default"), Map.of("csi.snap.snapshot-1", SNAPSHOT_UUID));
        put(
                store,
                namespace.object("csi.snap." + SNAPSHOT_UUID),
                Map.of(
                        "csi.snapname",
                        "snapshot-1",
                        "csi.imagename",
                        "csi-snap-" + SNAPSHOT_UUID,
                        "csi.source",
                        NAME,
                        "csi.storage.k8s.io/volumesnapshot/name",
                        "monday",
                        "spirula.source.imageid",
                        id,
                        "spirula.source.volume",
                        handle));
        return Volume.newBuilder()
                .setVolumeId(handle)
                .putVolumeContext("imageName", NAME)
                .build();
    }

    /** What that release's operator added for a volume with a VolumeMirror. */
    static Map.Entry<String, String> operatorKey(Volume volume) {
        return Map.entry("spirula.io/volume", """
                {"namespace":"attic","claimName":"old-orders","name":"pvc-1","handle":"%s","storageClass":"fast",\
                "accessModes":["ReadWriteOncePod"],"volumeMode":"Filesystem","fsType":"xfs","mountOptions":["noatime"],\
                "reclaimPolicy":"Retain","stageSecret":{"namespace":"storage","name":"key"}}""".formatted(volume.getVolumeId()));
    }

    private static void put(ObjectStore store, ObjectId object, Map<String, String> values) {
        values.forEach((key, value) ->
                Futures.await(store.write(object, new Change.SetOmap(Map.of(key, value.getBytes(UTF_8))))));
    }
}
