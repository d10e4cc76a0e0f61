package io.spirula.csi.node.stage;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class KubeletPathsTest {
    private Path outside;
    private Path kubelet;
    private KubeletPaths paths;

    @BeforeEach
    void start(@TempDir Path directory) throws IOException {
        outside = directory.toRealPath();
        kubelet = Files.createDirectory(outside.resolve("kubelet"));
        paths = new KubeletPaths(Optional.of(kubelet));
    }

    @Test
    void aPathOutsideTheSharedDirectoryNamesTheSetting() throws IOException {
        Files.createSymbolicLink(kubelet.resolve("link"), outside);
        for (String path : List.of(
                "/no/such/kubelet/stage", outside + "/stage", kubelet + "/../stage", kubelet + "/link/stage", "/")) {
            assertThatThrownBy(() -> paths.forMounting("staging_target_path", path))
                    .hasMessageContainingAll("is outside", "--kubelet-dir", "kubeletDir");
        }
        assertThatThrownBy(() -> paths.forMounting("target_path", kubelet + "/link"))
                .hasMessageContaining("symbolic link");
    }

    @Test
    void neverMakesAMissingParent() {
        assertThatThrownBy(() -> paths.forMounting("target_path", kubelet + "/pod/mount"))
                .hasMessageContainingAll("does not exist", "kubeletDir");
        assertThat(kubelet).isEmptyDirectory();
    }

    @Test
    void followsAKubeletDirectoryThatIsALink() throws IOException {
        Path link = Files.createSymbolicLink(outside.resolve("link"), kubelet);
        assertThat(new KubeletPaths(Optional.of(link)).forMounting("target_path", link + "/mount"))
                .isEqualTo(kubelet.resolve("mount"));
    }
}
