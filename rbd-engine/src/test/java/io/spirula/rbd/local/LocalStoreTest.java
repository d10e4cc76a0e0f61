package io.spirula.rbd.local;

import static io.spirula.rbd.store.Futures.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.local.internal.disk.NumberedFiles;
import io.spirula.rbd.local.internal.disk.PosixDisk;
import io.spirula.rbd.local.internal.disk.Segments;
import io.spirula.rbd.local.internal.disk.Tuning;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.StoreException;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.UUID;
import java.util.stream.IntStream;
import org.awaitility.Awaitility;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class LocalStoreTest {
    private static final ObjectId OBJECT = new Namespace(1, "").object("o");

    @TempDir
    Path directory;

    private static void assertRefused(Path path, boolean mayCreate, Errno errno, String text) {
        assertThatThrownBy(() -> LocalStore.open(path, mayCreate))
                .hasMessageContaining(text)
                .isInstanceOfSatisfying(
                        StoreException.class, e -> assertThat(e.errno()).isEqualTo(errno));
    }

    @Test
    void aNewStoreIsPrivateHasAPoolKeepsItsIdAndHasOneOwner() throws IOException {
        Path path = directory.resolve("a/b");
        String id;
        try (LocalStore store = LocalStore.open(path, true)) {
            id = store.id();
            assertThat(store.newSession().pools()).containsExactly(new Pool(1, "rbd"));
            assertRefused(path, true, Errno.BUSY, "another process owns");
        }
        assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(path)))
                .isEqualTo("rwx------");
        assertThat(path.resolve("format")).hasContent("spirula store 1\nid " + UUID.fromString(id) + "\n");
        try (LocalStore store = LocalStore.open(path, false)) {
            assertThat(store.id()).isEqualTo(id);
        }
    }

    @Test
    void whatIsNoStoreIsLeftAlone() throws IOException {
        assertRefused(directory.resolve("missing"), false, Errno.NOT_FOUND, "there is no store");
        assertRefused(directory, false, Errno.NOT_FOUND, "there is no store");
        assertThat(directory).isEmptyDirectory();

        Path file = Files.writeString(directory.resolve("thesis.txt"), "mine");
        assertRefused(directory, true, Errno.NOT_EMPTY, "holds no store");
        assertRefused(file, true, Errno.IO, "thesis.txt");
        assertThat(directory.toFile().list()).containsExactly("thesis.txt");

        Files.writeString(directory.resolve("format"), "spirula store 2\nof another shape");
        assertRefused(directory, true, Errno.UNSUPPORTED, "has format 2");
        Files.writeString(directory.resolve("format"), "");
        assertRefused(directory, true, Errno.MALFORMED, "is damaged");
    }

    @Test
    void aCreationThatWasCutShortIsFinished() throws IOException {
        LocalStore.open(directory, true).close();
        Files.move(directory.resolve("format"), directory.resolve("format.new"));
        try (LocalStore store = LocalStore.open(directory, true)) {
            assertThat(store.newSession().pools()).hasSize(1);
        }
    }

    @Test
    void aLostIndexIsRebuiltFromTheDataFilesButNeverStartedEmpty() {
        var model = new Model(1, OBJECT.namespace());
        try (LocalStore store = LocalStore.open(directory, true, _ -> SimulatedMachine.TINY)) {
            ObjectStore session = store.newSession();
            IntStream.range(0, 150).forEach(_ -> model.step(session));
        }
        deleteFiles("index", "");
        try (LocalStore store = LocalStore.open(directory, false)) {
            model.verify(store.newSession(), false);
        }
        deleteFiles("index", "");
        deleteFiles("data", ".catalog");
        assertRefused(directory, true, Errno.IO, "rebuild the index");
    }

    private void deleteFiles(String folder, String suffix) {
        var files = new PosixDisk(directory.resolve(folder));
        files.list().stream().filter(name -> name.endsWith(suffix)).forEach(files::delete);
    }

    @Test
    void anInterruptedCallerHarmsNobody() {
        try (LocalStore store = LocalStore.open(directory, true)) {
            ObjectStore session = store.newSession();
            byte[] into = new byte[3];
            Thread.currentThread().interrupt();
            session.write(OBJECT, Samples.write(0, new byte[] {1, 2, 3})).join();
            session.read(OBJECT, new Query.Read(0, MemorySegment.ofArray(into))).join();
            session.createSnapshotId(1);
            assertThat(Thread.interrupted()).isTrue();
            await(session.flush());
            assertThat(into).containsExactly(1, 2, 3);
        }
    }

    @Test
    void aBlocklistEntryExpires() {
        try (LocalStore store = LocalStore.open(directory, true)) {
            ObjectStore victim = store.newSession();
            store.newSession().blocklist(victim.session().address(), Duration.ofMillis(50));
            Awaitility.await()
                    .atMost(Duration.ofMinutes(1))
                    .ignoreExceptions()
                    .until(() -> victim.pools().size() == 1);
        }
    }

    @Test
    void spaceReturnsWithNobodyAsking() {
        try (LocalStore store =
                LocalStore.open(directory, true, _ -> new Tuning(64 << 10, 1 << 30, 1 << 30, 1 << 20, true))) {
            ObjectStore session = store.newSession();
            await(session.write(OBJECT, Samples.write(0, Samples.bytes(0, Samples.MIB))));
            await(session.write(OBJECT, new Change.Remove()));
            var files = new PosixDisk(directory.resolve("data"));
            Awaitility.await()
                    .atMost(Duration.ofMinutes(1))
                    .until(() -> NumberedFiles.list(files, Segments.SUFFIX).size() == 1);
        }
    }
}
