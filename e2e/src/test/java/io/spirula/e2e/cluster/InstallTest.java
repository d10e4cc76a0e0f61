package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

@ClusterTest
class InstallTest {
    @Test
    void anInstallWithNoValuesProvisionsOnAClusterWithNoSnapshotCrds() {
        var first = Release.firstInstall();
        assertThat(first.notes()).contains("Snapshots are off");
        assertThat(first.claimPhase()).isEqualTo("Bound");
    }

    @Test
    void theManualsFirstVolumeIsWrittenSnapshottedAndRestored() {
        try (var space = new Workspace()) {
            space.kube().apply(Docs.example("install.md", "kind: Pod"));
            String written = space.fill("notes", "/data/file");
            assertThat(space.kube().shell("notes", "grep ' /data ' /proc/mounts"))
                    .contains("ext4");
            space.kube().apply(Docs.example("install.md", "kind: VolumeSnapshot"));
            space.pod("notes-restored", Release.awayNode());
            assertThat(space.checksum("notes-restored", "/data/file")).isEqualTo(written);
        }
    }

    @Test
    void theManualsOtherClassesWork() {
        SYSTEM.apply(Docs.example("parameters.md", "kind: StorageClass"));
        SYSTEM.apply(Docs.example("parameters.md", "kind: VolumeSnapshotClass"));
        try (var space = new Workspace()) {
            space.claim("striped", "striped-xfs", "");
            space.pod("striped", Release.homeNode());
            space.fill("striped", "/data/file");
            assertThat(space.kube().shell("striped", "grep ' /data ' /proc/mounts"))
                    .contains("xfs", "discard");
            space.snapshot("tonight", "striped", "nightly");
            String content = space.kube().get("volumesnapshot/tonight", ".status.boundVolumeSnapshotContentName");
            SYSTEM.patch("volumesnapshotcontent/" + content, "spec: {deletionPolicy: Delete}");
        }
    }
}
