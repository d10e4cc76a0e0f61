package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** A class as ceph-csi's users have it: for a pool that exists, and with a Secret in another namespace. */
@ClusterTest
@Tag(Provider.Lab.TAG)
class ClassSecretTest {
    @Test
    void aVolumeWhoseClassNamesNoExpandSecretStillGrows() {
        try (var space = new Workspace()) {
            String namespace = space.kube().namespace();
            Ceph.shell("kubectl -n " + namespace + " create secret generic user --from-literal=userID=spirula"
                    + " --from-file=userKey=<(ceph auth get-key client.spirula)");
            Release.upgrade("ceph: {secretNamespaces: [" + namespace + "]}");
            SYSTEM.apply("""
                    apiVersion: storage.k8s.io/v1
                    kind: StorageClass
                    metadata: {name: with-secret}
                    provisioner: rbd.spirula.io
                    allowVolumeExpansion: true
                    parameters:
                      clusterID: prod
                      pool: rbd
                      csi.storage.k8s.io/provisioner-secret-name: user
                      csi.storage.k8s.io/provisioner-secret-namespace: %s
                    """.formatted(namespace));
            space.claim("old", "with-secret", "");
            space.kube().awaitValue("pvc/old", ".status.phase", "Bound");
            String volume = "pv/" + space.kube().get("pvc/old", ".spec.volumeName");
            space.kube().patch("pvc/old", "spec: {resources: {requests: {storage: 2Gi}}}");
            SYSTEM.awaitValue(volume, ".spec.capacity.storage", "2Gi");
            assertThat(Ceph.shell("rbd info " + SYSTEM.get(volume, ".spec.csi.volumeAttributes.imageName")))
                    .contains("size 2 GiB");

            // The deletion needs the Secret, which goes with the namespace.
            space.kube().delete("pvc/old");
            SYSTEM.awaitGone(volume);
            Release.upgrade("ceph: {secretNamespaces: []}");
        }
    }
}
