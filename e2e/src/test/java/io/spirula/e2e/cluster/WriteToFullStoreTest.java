package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/**
 * Pods fill an embedded store that is smaller than their volumes. A store cannot move to a small filesystem, so this has
 * an install of its own. It comes last by its name, which spares making the shared install again.
 */
@ExclusiveClusterTest(ownInstall = true)
@Tag(Provider.Lab.TAG)
class WriteToFullStoreTest {
    private static final String HOME = "node1";

    /** The node of each filesystem's pod. The pod, its claim and its class are named after the filesystem. */
    private static final Map<String, String> NODES = Map.of("ext4", HOME, "xfs", "node2");

    @Test
    void aPodThatFillsTheStoreGetsAnErrorAndAnEventAndWritesAgainOnceItDeletesItsFile() {
        installOnASmallFilesystem();
        var space = new Workspace();
        NODES.forEach((filesystem, node) -> {
            SYSTEM.apply("""
                    apiVersion: storage.k8s.io/v1
                    kind: StorageClass
                    metadata: {name: %s}
                    provisioner: rbd.spirula.io
                    parameters: {csi.storage.k8s.io/fstype: %1$s}
                    """.formatted(filesystem));
            space.claim(filesystem, filesystem, "");
            space.pod(filesystem, node);
        });
        space.kube().awaitPods("ext4", "xfs");
        List<String> containers = containers(space.kube());

        fillAndRecover(space, "ext4");
        fillAndRecover(space, "xfs");

        assertThat(containers(space.kube())).as("nothing has restarted").isEqualTo(containers);
    }

    private static void installOnASmallFilesystem() {
        new Provider.Lab()
                .on(HOME)
                .and("sh", "-ec", "mkdir -p $0; mount -t tmpfs -o size=384m tmpfs $0", "/var/lib/spirula/store")
                .run();
        Release.loadImage();
        Release.install("{store: {node: " + HOME + "}, controller: {replicas: 1}, operator: {replicas: 1}}");
        Release.awaitReady();
    }

    private static void fillAndRecover(Workspace space, String pod) {
        Kube kube = space.kube();
        assertThat(kube.shell(pod, "grep ' /data ' /proc/mounts")).contains(" " + pod + " ");
        String kept = space.fill(pod, "/data/kept");

        assertThat(kube.kubectl(
                                "exec",
                                pod,
                                "--",
                                "dd",
                                "if=/dev/zero",
                                "of=/data/large",
                                "bs=1M",
                                "count=400",
                                "conv=fsync")
                        .refusal())
                .containsPattern("No space left on device|Input/output error");
        Kube.eventually(() -> assertThat(poolFullEvents(kube, pod)).contains("pool 'rbd' is full", "Delete files"));

        kube.shell(pod, "rm /data/large");
        // Writes fail until the node has trimmed the filesystem, which it does by itself.
        Kube.eventually(() -> kube.shell(pod, """
                [ -e /tmp/new ] || head -c 33554432 /dev/urandom >/tmp/new
                rm -f /data/new; dd if=/tmp/new of=/data/new bs=1M conv=fsync"""));
        assertThat(space.checksum(pod, "/data/new")).isEqualTo(kube.shell(pod, "md5sum </tmp/new"));
        assertThat(space.checksum(pod, "/data/kept")).isEqualTo(kept);
    }

    private static String poolFullEvents(Kube kube, String claim) {
        String selector = "reason=PoolFull,involvedObject.uid=" + kube.get("pvc/" + claim, ".metadata.uid");
        return kube.kubectl("get", "events", "--field-selector=" + selector, "-o", "jsonpath={.items[*].message}")
                .run();
    }

    /** The ids of the containers of the pods and of the node services. */
    private static List<String> containers(Kube kube) {
        String ids = ".status.containerStatuses[?(@.name=='spirula')].containerID";
        return List.of(
                kube.get("pods", ".items[*].status.containerStatuses[*].containerID"),
                SYSTEM.get("pod/" + Release.nodePod(HOME), ids),
                SYSTEM.get("pod/" + Release.nodePod("node2"), ids));
    }
}
