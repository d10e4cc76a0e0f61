package io.spirula.e2e.csi;

import static io.spirula.rbd.testing.CephLab.rbd;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.JsonParser;
import io.spirula.csi.request.Handle;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.testing.CephLab;
import java.nio.file.Path;
import java.util.Map;
import java.util.UUID;
import java.util.stream.Stream;

/** Does with Ceph's own tools what ceph-csi 3.12 does, step for step. */
record CephCsi(String pool, long poolId) {
    static final String CLUSTER = "rook-ceph";

    /** A filesystem with one file in it. The class has the features of ceph-csi's example. */
    Volume volume(String request, Path filesystem) {
        UUID uuid = UUID.randomUUID();
        rbd("import", "--no-progress", "--image-feature", "layering", filesystem.toString(), pool + "/csi-vol-" + uuid);
        return record(request, uuid);
    }

    Snapshot snapshot(String request, Volume source) {
        UUID uuid = UUID.randomUUID();
        String name = "csi-snap-" + uuid;
        cloneThroughHiddenSnapshot(imageName(source), name, "layering,deep-flatten");
        rbd("snap", "create", "--no-progress", pool + "/" + name + "@" + name);
        set("csi.snaps.default", "csi.snap." + request, uuid.toString());
        Map.of(
                        "csi.snapname",
                        request,
                        "csi.imagename",
                        name,
                        "csi.source",
                        imageName(source),
                        "csi.imageid",
                        idOf(name))
                .forEach((key, value) -> set("csi.snap." + uuid, key, value));
        return Snapshot.newBuilder()
                .setSnapshotId(handle(uuid))
                .setSourceVolumeId(source.getVolumeId())
                .build();
    }

    Volume restore(String request, Snapshot snapshot) {
        UUID uuid = UUID.randomUUID();
        String parent = "csi-snap-" + Handle.uuidOf(snapshot.getSnapshotId());
        clone(parent + "@" + parent, "csi-vol-" + uuid, "layering");
        return record(request, uuid);
    }

    /** Newer releases keep the snapshot of the temporary image. */
    Volume cloneOf(String request, Volume source, boolean keepSnapshot) {
        UUID uuid = UUID.randomUUID();
        String name = "csi-vol-" + uuid;
        cloneThroughHiddenSnapshot(imageName(source), name + "-temp", "layering,deep-flatten");
        if (keepSnapshot) {
            rbd("snap", "create", "--no-progress", pool + "/" + name + "-temp@" + name);
            clone(name + "-temp@" + name, name, "layering");
        } else {
            cloneThroughHiddenSnapshot(name + "-temp", name, "layering");
        }
        return record(request, uuid);
    }

    /** The manager's task that would remove it from the trash cannot, while it has clones. */
    void delete(String request, Volume volume) {
        rbd("trash", "mv", pool + "/" + imageName(volume));
        rados("rm", "csi.volume." + Handle.uuidOf(volume.getVolumeId()));
        rados("rmomapkey", "csi.volumes.default", "csi.volume." + request);
    }

    private void cloneThroughHiddenSnapshot(String parent, String name, String features) {
        rbd("snap", "create", "--no-progress", pool + "/" + parent + "@" + name);
        clone(parent + "@" + name, name, features);
        rbd("snap", "rm", "--no-progress", pool + "/" + parent + "@" + name);
    }

    private void clone(String snapshot, String name, String features) {
        rbd(
                "clone",
                "--rbd-default-clone-format",
                "2",
                "--image-feature",
                features,
                pool + "/" + snapshot,
                pool + "/" + name);
    }

    private Volume record(String request, UUID uuid) {
        String name = "csi-vol-" + uuid;
        set("csi.volumes.default", "csi.volume." + request, uuid.toString());
        Map.of("csi.volname", request, "csi.imagename", name, "csi.imageid", idOf(name))
                .forEach((key, value) -> set("csi.volume." + uuid, key, value));
        return Volume.newBuilder()
                .setVolumeId(handle(uuid))
                .putAllVolumeContext(Map.of(
                        "clusterID",
                        CLUSTER,
                        "pool",
                        pool,
                        "journalPool",
                        pool,
                        "imageName",
                        name,
                        "imageFeatures",
                        "layering",
                        "storage.kubernetes.io/csiProvisionerIdentity",
                        "1-rbd.csi.ceph.com"))
                .build();
    }

    private String handle(UUID uuid) {
        return "0001-0009-rook-ceph-%016x-%s".formatted(poolId, uuid);
    }

    private String idOf(String image) {
        return JsonParser.parseString(rbd("info", "--format", "json", pool + "/" + image))
                .getAsJsonObject()
                .get("id")
                .getAsString();
    }

    private void set(String object, String key, String value) {
        rados("setomapval", object, key, value);
    }

    String rados(String... words) {
        return new String(
                CephLab.run(
                        "rados",
                        Stream.concat(Stream.of("-p", pool), Stream.of(words)).toArray(String[]::new)),
                UTF_8);
    }

    private static String imageName(Volume volume) {
        return volume.getVolumeContextOrThrow("imageName");
    }
}
