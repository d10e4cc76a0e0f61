package io.spirula.e2e.cluster;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.UUID;

/** A namespace for one test's claims and pods. */
record Workspace(Kube kube) implements AutoCloseable {
    Workspace() {
        this(new Kube("test-" + UUID.randomUUID().toString().substring(0, 8)));
        kube.kubectl("create", "namespace", kube.namespace()).run();
        kube.awaitValue("serviceaccount/default", ".metadata.name", "default");
    }

    /** @param more further members of the spec, each followed by a comma */
    void claim(String name, String storageClass, String more) {
        kube.apply("""
                apiVersion: v1
                kind: PersistentVolumeClaim
                metadata: {name: %s}
                spec: {%s storageClassName: %s, accessModes: [ReadWriteOnce], resources: {requests: {storage: 1Gi}}}
                """.formatted(name, more, storageClass));
    }

    void snapshot(String name, String claim, String snapshotClass) {
        kube.apply("""
                apiVersion: snapshot.storage.k8s.io/v1
                kind: VolumeSnapshot
                metadata: {name: %s}
                spec: {source: {persistentVolumeClaimName: %s}, volumeSnapshotClassName: %s}
                """.formatted(name, claim, snapshotClass));
        kube.awaitValue("volumesnapshot/" + name, ".status.readyToUse", "true");
    }

    /** A pod that is not root, with the claim of the same name at /data. */
    void pod(String name, String node) {
        pod(
                name,
                node,
                "{runAsUser: 1000, fsGroup: 2000, fsGroupChangePolicy: OnRootMismatch, supplementalGroups: [3000]}",
                "volumeMounts: [{name: data, mountPath: /data}]",
                "persistentVolumeClaim: {claimName: " + name + "}");
    }

    /** A pod with the raw claim of the same name at /dev/data. */
    void rawPod(String name, String node) {
        pod(
                name,
                node,
                "{}",
                "volumeDevices: [{name: data, devicePath: /dev/data}]",
                "persistentVolumeClaim: {claimName: " + name + "}");
    }

    /** A pod with the node's directory at /data. */
    void hostPod(String name, String node, String directory) {
        pod(name, node, "{}", "volumeMounts: [{name: data, mountPath: /data}]", "hostPath: {path: " + directory + "}");
    }

    private void pod(String name, String node, String security, String use, String source) {
        kube.apply("""
                apiVersion: v1
                kind: Pod
                metadata: {name: %s}
                spec:
                  nodeSelector: {kubernetes.io/hostname: %s}
                  terminationGracePeriodSeconds: 1
                  securityContext: %s
                  containers: [{name: shell, image: "busybox:1.35", command: [sleep, infinity], %s}]
                  volumes: [{name: data, %s}]
                """.formatted(name, node, security, use, source));
    }

    /** Writes 32 MiB of noise durably, and returns its checksum. */
    String fill(String pod, String path) {
        kube.awaitPods(pod);
        kube.shell(pod, "dd if=/dev/urandom of=" + path + " bs=1M count=32 iflag=fullblock conv=fsync");
        return checksum(pod, path);
    }

    String checksum(String pod, String path) {
        kube.awaitPods(pod);
        return kube.shell(pod, "set -o pipefail; dd if=" + path + " bs=1M count=32 iflag=direct | md5sum");
    }

    /** Deletes the pods, and waits until no node has their volumes. */
    void stopPods() {
        var volumes = volumes();
        kube.delete("pods", "--all");
        Kube.eventually(() -> assertThat(kube.get("volumeattachments", ".items[*].spec.source.persistentVolumeName")
                        .split(" "))
                .noneMatch(volumes::contains));
    }

    /** Deletes everything, and waits until the driver has deleted the volumes. */
    @Override
    public void close() {
        var volumes = volumes();
        kube.delete("pods,pvc", "--all");
        kube.kubectl("delete", "namespace", kube.namespace(), "--wait=false").run();
        volumes.forEach(volume -> kube.awaitGone("pv/" + volume));
    }

    private List<String> volumes() {
        return kube.get("pvc", ".items[*].spec.volumeName")
                .replace(' ', '\n')
                .lines()
                .toList();
    }
}
