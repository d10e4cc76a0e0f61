package io.spirula.e2e.csi;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.nio.file.Path;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("mounts")
class MapTest extends MapCases {
    @Test
    void aMappedImageIsListedUsedGrownAndUnmapped() throws IOException {
        mapUseAndUnmap(
                TestStore.create(TestStore.Type.EMBEDDED, directory),
                "loop",
                () -> assertThat(run("device", "list")
                                .lines()
                                .findFirst()
                                .orElseThrow()
                                .split(" +"))
                        .containsExactly("id", "pool", "namespace", "image", "snap", "device"));
    }

    @Test
    void aSnapshotIsReadOnlyAndTheDeviceOfAKilledServerCanBeUnmapped() throws IOException {
        String store = directory.resolve("store").toString();
        try (var session = Stores.open(store);
                var image = Image.open(session, create(session, "rbd"), Access.SHARED)) {
            Futures.await(image.write(0, Arena.ofAuto().allocateFrom("before")));
            image.createSnapshot("s");
            Futures.await(image.write(0, Arena.ofAuto().allocateFrom("after!")));
            Path device = Path.of(run("device", "map", "--image", name, "--snap", "s", "-t", "fuse", "--store", store));

            assertThat(Host.firstBlock(device)).startsWith("before");
            assertThatThrownBy(() -> Host.writeDurably(device, "lost")).isInstanceOf(IOException.class);
            assertThat(mapped().getFirst().get("snap").getAsString()).isEqualTo("s");
            assertThat(attempt("unmap", name).errors()).contains("is not mapped");

            ProcessHandle server = ProcessHandle.current()
                    .children()
                    .filter(child -> child.info().commandLine().orElse("").contains("-Dspirula.mapping="))
                    .findFirst()
                    .orElseThrow();
            server.destroyForcibly();
            server.onExit().join();
            run("unmap", device.toString());
            assertThat(mapped()).isEmpty();
        }
    }

    @Test
    void refusalsAreOneLineWithTheStatusOfRbd() {
        String store = directory.resolve("store").toString();
        try (var session = Stores.open(store)) {
            assertThat(attempt("map", name, "--store", store)).satisfies(result -> {
                assertThat(result.status()).isEqualTo(Errno.NOT_FOUND.number());
                assertThat(result.errors())
                        .startsWith("spirula: rbd has no image")
                        .hasLineCount(1);
            });
            create(session, "rbd");
            assertThat(attempt("map", name, "--store", store, "-t", "krbd").errors())
                    .contains("the store is not Ceph");
            assertThat(attempt("map", name, "--store", store, "-o", "secret=hush")
                            .errors())
                    .contains("--options has the krbd option 'secret'")
                    .doesNotContain("hush");
        }
    }
}
