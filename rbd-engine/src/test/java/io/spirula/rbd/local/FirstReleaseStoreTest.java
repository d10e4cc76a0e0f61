package io.spirula.rbd.local;

import static io.spirula.rbd.store.Futures.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.local.internal.disk.DataBlocks;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.ObjectStore;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.zip.ZipEntry;
import java.util.zip.ZipInputStream;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Opens a store that the first release wrote, and was killed on with SIGKILL. A remote session had all three images open
 * and locked, and its writes and snapshots lie past the last checkpoint. The archive must never be made anew.
 */
class FirstReleaseStoreTest {
    private static final long REMOTE_SESSION = 33;
    private static final long SESSION_THAT_MADE_A_SNAPSHOT_ID = 34;

    private ObjectStore session;

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void itOpensWhole(boolean withIndex, @TempDir Path directory) throws IOException {
        try (var zip = new ZipInputStream(getClass().getResourceAsStream("/store-of-first-release.zip"))) {
            for (ZipEntry entry = zip.getNextEntry(); entry != null; entry = zip.getNextEntry()) {
                if (entry.isDirectory()) {
                    Files.createDirectories(directory.resolve(entry.getName()));
                } else if (withIndex || !entry.getName().startsWith("index/")) {
                    Files.copy(zip, directory.resolve(entry.getName()));
                }
            }
        }
        try (LocalStore store = LocalStore.open(directory, false)) {
            session = store.newSession();
            assertImagesAreWhole();
            assertThat(store.resume(SESSION_THAT_MADE_A_SNAPSHOT_ID).once(1, 1, () -> -1))
                    .as("the answer to a call that is repeated")
                    .isEqualTo(Image.describe(session, find("journaled"))
                                    .snapshots()
                                    .getLast()
                                    .id()
                            + 1);
            store.resume(REMOTE_SESSION).close();

            try (var image = Image.open(session, find("journaled"), Access.EXCLUSIVE)) {
                await(image.write(0, MemorySegment.ofArray(new byte[DataBlocks.BYTES])));
            }
        }
        assertThat(directory.resolve("data/reserve")).doesNotExist();
        try (LocalStore store = LocalStore.open(directory, false)) {
            session = store.newSession();
            assertImagesAreWhole();
        }
    }

    private void assertImagesAreWhole() {
        assertThat(blocks("parent", "first")).isEqualTo("aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa....");
        assertThat(blocks("parent", "second")).isEqualTo("aaaaaaaaaaaaaabbbbaaaaaaaaaaaaaaaaaa....");
        assertThat(blocks("parent", "")).isEqualTo("ccaaaaaaaaaaaabbbbaaaaaaaaaaaa....aa....");
        assertThat(blocks("clone", "own")).isEqualTo("aaaaaaaaaaaaaaaaaaaaddaaaaaaaaaaaaaa....");
        assertThat(blocks("clone", "")).isEqualTo("aaaaaaaaaaaaaaaaaaaadeeaaaaaaaaaaaaa....");
        assertThat(blocks("journaled", "logged")).isEqualTo(".fff....................................");
        assertThat(blocks("journaled", "")).isEqualTo(".fgf...................................h");
    }

    /** Each block is full of one letter, or of zeros, which give a dot. */
    private String blocks(String name, String snapshot) {
        ImageRef ref = find(name);
        long id = snapshot.isEmpty()
                ? ObjectStore.HEAD
                : Image.describe(session, ref).snapshot(snapshot).orElseThrow().id();
        var letters = new StringBuilder();
        try (var image = Image.openToRead(session, ref, id)) {
            byte[] block = new byte[DataBlocks.BYTES];
            for (long offset = 0; offset < image.size(); offset += block.length) {
                await(image.read(offset, MemorySegment.ofArray(block)));
                assertThat(block).containsOnly(block[0]);
                letters.append(block[0] == 0 ? '.' : (char) block[0]);
            }
        }
        return letters.toString();
    }

    private ImageRef find(String name) {
        return new Images(session, session.pool("rbd").defaultNamespace())
                .find(name)
                .orElseThrow();
    }
}
