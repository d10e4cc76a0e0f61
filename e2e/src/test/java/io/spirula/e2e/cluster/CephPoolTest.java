package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonElement;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** BlockPools on three OSDs, read back with Ceph's own tool. */
@ClusterTest
@Tag(Provider.Lab.TAG)
class CephPoolTest {
    private static final String PROD = "clusterID: prod, ";
    private static final String FEW_GROUPS = "placementGroups: {autoscale: false, count: 4}, ";

    @Test
    void eachEditIsAppliedOrRefusedAndDriftIsRepaired() {
        var pool = new BlockPool("edited");
        pool.apply(PROD + FEW_GROUPS + "deletionPolicy: DeleteIfEmpty", "Applied");
        assertThat(settings("edited")).contains("size: 3", "pg_num: 4", "pg_autoscale_mode: off");
        assertThat(placement("edited")).containsExactly("default", "host");

        String edited = PROD + """
                replicas: 2, failureDomain: osd, deviceClass: nvme, placementGroups: {autoscale: false, count: 8},
                  compression: {mode: force, algorithm: lz4}, quota: {maxSize: 1Gi, maxObjects: 1000},
                  deletionPolicy: DeleteIfEmpty""";
        pool.apply(edited, "Applied");
        assertThat(settings("edited")).contains("size: 2", "compression_mode: force", "compression_algorithm: lz4");
        assertThat(placement("edited")).containsExactly("default~nvme", "osd");
        assertThat(Ceph.json("osd pool get-quota edited").toString())
                .contains("\"quota_max_bytes\":1073741824", "\"quota_max_objects\":1000");
        Kube.eventually(() -> assertThat(pool.status("placementGroups.total")).isEqualTo("8"));

        Ceph.shell(
                "ceph osd pool set edited compression_mode none; ceph osd pool set edited crush_rule replicated_rule");
        Kube.eventually(() -> assertThat(settings("edited"))
                .contains("compression_mode: force", "crush_rule: spirula.replicated.osd.nvme"));

        assertThat(pool.apply(edited.replace("nvme", "hdd"), "Unplaceable")).contains("needs 2", "there are 1");
        assertThat(placement("edited")).containsExactly("default~nvme", "osd");
        assertThat(pool.applying(PROD + "erasureCoding: {dataChunks: 2, codingChunks: 1}")
                        .refusal())
                .contains("erasureCoding cannot change");
        assertThat(pool.applying("").refusal()).contains("clusterID cannot change");

        pool.apply(PROD + "replicas: 2, deletionPolicy: DeleteIfEmpty", "Applied");
        assertThat(settings("edited"))
                .contains("pg_autoscale_mode: on")
                .noneMatch(line -> line.startsWith("compression"));
        SYSTEM.delete(pool.object());
        assertThat(Ceph.shell("ceph osd pool ls")).doesNotContain("edited");
    }

    @Test
    void anErasureCodedPoolIsAppliedKeptAndDeletedOnlyWhenEmpty() {
        var pool = new BlockPool("coded");
        String spec =
                PROD + FEW_GROUPS + "erasureCoding: {dataChunks: 2, codingChunks: 1}, compression: {mode: passive}, ";
        pool.apply(spec, "Applied");
        pool.apply(spec + "failureDomain: osd", "Applied");
        assertThat(settings("coded-data"))
                .contains("size: 3", "allow_ec_overwrites: true", "compression_mode: passive");
        assertThat(Ceph.shell(
                                "ceph osd erasure-code-profile get $(ceph osd pool get coded-data erasure_code_profile | cut -d' ' -f2)")
                        .lines())
                .contains("k=2", "m=1");
        assertThat(placement("coded-data")).containsExactly("default", "osd");
        pool.awaitCondition("Healthy", "Healthy");

        String id = pool.status("poolID");
        SYSTEM.delete(pool.object());
        assertThat(pool.apply(
                        PROD + "erasureCoding: {dataChunks: 3, codingChunks: 1}, deletionPolicy: DeleteIfEmpty",
                        "Immutable"))
                .contains("is 2+1");
        assertThat(pool.status("poolID"))
                .as("the pool was kept, and is found again")
                .isEqualTo(id);

        Ceph.shell("rados -p coded-data -N other put foreign /etc/os-release");
        SYSTEM.kubectl("delete", pool.object(), "--wait=false").run();
        assertThat(pool.awaitCondition("DeletionBlocked", "NotEmpty")).contains("coded-data holds objects");
        Ceph.shell("rados -p coded-data -N other rm foreign");
        SYSTEM.awaitGone(pool.object());
        assertThat(Ceph.shell("ceph osd pool ls")).doesNotContain("coded");
    }

    @Test
    void aPoolThatWasThereBeforeIsLeftAlone() {
        var before = settings("rbd");
        var pool = new BlockPool("rbd");
        assertThat(pool.apply(PROD + "replicas: 2, storageClass: {}, deletionPolicy: DeleteIfEmpty", "NotOwned"))
                .contains("hand it over");
        assertThat(SYSTEM.get("storageclass/rbd", ".metadata.name")).isEmpty();
        SYSTEM.delete(pool.object());
        assertThat(settings("rbd")).isEqualTo(before);
    }

    private static List<String> settings(String pool) {
        return Ceph.shell("ceph osd pool get " + pool + " all").lines().toList();
    }

    /** What the pool's CRUSH rule takes, and the type that it chooses. */
    private static List<String> placement(String pool) {
        var rule = Ceph.json("osd crush rule dump $(ceph osd pool get " + pool + " crush_rule | cut -d' ' -f2)");
        return rule.getAsJsonArray("steps").asList().stream()
                .map(JsonElement::getAsJsonObject)
                .flatMap(step ->
                        Stream.of(step.get("item_name"), step.get("type")).filter(Objects::nonNull))
                .map(JsonElement::getAsString)
                .toList();
    }
}
