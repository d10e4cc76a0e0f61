package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

@ClusterTest
class InstallTest {
    @Test
    void anInstallWithNoValuesProvisionsOnAClusterWithNoSnapshotCrds() {
        var first = Release.ensureInstalled();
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
    void theDriverAcceptsEveryClassOfTheManual() {
        var examples = Docs.blocks("parameters.md").stream()
                .filter(block -> block.contains("apiVersion:"))
                .toList();
        assertThat(examples).isNotEmpty();
        examples.forEach(example -> SYSTEM.kubectl("apply", "--dry-run=server", "-f", "-")
                .withInput(example)
                .run());
    }
}
