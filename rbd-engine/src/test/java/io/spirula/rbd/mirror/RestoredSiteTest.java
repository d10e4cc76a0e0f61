package io.spirula.rbd.mirror;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.testing.Directories;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** One site's store is put back from a copy of its directory. Each image holds one number. */
@Tag("mirror")
class RestoredSiteTest {
    private static final String IMAGE = "disk";

    @TempDir
    Path folder;

    private Site a;
    private Site b;

    @AfterEach
    void close() {
        a.stop();
        b.close();
        a.close();
    }

    @ParameterizedTest
    @EnumSource
    void aNewerCopyIsKeptAndCanBecomeThePrimary(MirrorMode mode) {
        mirrorAndBackUp(mode);
        for (int number = 2; number <= 4; number++) {
            write(a, IMAGE, number);
        }
        create("late", mode);
        awaitNumber(b, IMAGE, 4);
        awaitNumber(b, "late", 1);
        putBack("a");

        // More than the store lost, so that its journal and its snapshot ids pass the copy's position.
        for (int number = 10; number < 20; number++) {
            write(a, IMAGE, number);
        }
        for (String name : List.of(IMAGE, "late")) {
            b.until("the daemon to stop", () -> b.status(name).description().contains("gone back in time"));
            assertThat(b.status(name).state()).isEqualTo(MirrorStatus.State.ERROR);
        }
        assertThat(read(b, IMAGE)).isEqualTo(4);
        assertThat(b.images.trash().list()).isEmpty();

        b.mirrored(IMAGE).promote(true);
        b.mirrored("late").promote(true);
        a.mirrored(IMAGE).demote();
        a.mirrored(IMAGE).requestResync();
        awaitNumber(a, IMAGE, 4);
        awaitNumber(a, "late", 1);
        PairCases.handOver(b, a, IMAGE);
        write(a, IMAGE, 5);
        awaitNumber(b, IMAGE, 5);
    }

    @ParameterizedTest
    @EnumSource
    void aResyncGivesTheNewerCopyUpToTheTrash(MirrorMode mode) {
        mirrorAndBackUp(mode);
        write(a, IMAGE, 2);
        awaitNumber(b, IMAGE, 2);
        putBack("a");
        b.until("the daemon to stop", () -> b.status(IMAGE).description().contains("gone back in time"));
        var newer = b.ref(IMAGE);
        b.mirrored(IMAGE).requestResync();
        awaitNumber(b, IMAGE, 1);
        assertThat(b.images.trash().list()).containsOnlyKeys(newer.id());
    }

    @ParameterizedTest
    @EnumSource
    void aCopyWhoseOwnStoreWentBackCatchesUp(MirrorMode mode) {
        mirrorAndBackUp(mode);
        write(a, IMAGE, 2);
        awaitNumber(b, IMAGE, 2);
        b.until(
                "the primary to hear of it",
                () -> new Journal(a.store, a.ref(IMAGE))
                        .find()
                        .map(journal -> !journal.own()
                                .cursor()
                                .isAfter(journal.peers().getFirst().cursor()))
                        .orElse(true));
        putBack("b");
        awaitNumber(b, IMAGE, 2);
    }

    private void mirrorAndBackUp(MirrorMode mode) {
        open();
        create(IMAGE, mode);
        awaitNumber(b, IMAGE, 1);
        whileStopped(() -> List.of("a", "b")
                .forEach(site -> Directories.copy(folder.resolve(site), folder.resolve(site + ".backup"))));
    }

    private void putBack(String site) {
        whileStopped(() -> Directories.copy(folder.resolve(site + ".backup"), folder.resolve(site)));
    }

    private void whileStopped(Runnable work) {
        a.stop();
        b.stop();
        a.store.close();
        b.store.close();
        work.run();
        open();
    }

    private void open() {
        a = Site.embedded("a", folder, "pool");
        b = Site.embedded("b", folder, "pool");
        PairCases.connect(a, b);
    }

    private void create(String name, MirrorMode mode) {
        a.images.create(name, 64 * Site.KIB, Site.SMALL);
        write(a, name, 1);
        a.mirrored(name).enable(mode, Site.JOURNAL);
    }

    private static void awaitNumber(Site site, String name, long number) {
        site.until(
                name + " to hold " + number,
                () -> read(site, name) == number
                        && site.status(name).state() == MirrorStatus.State.REPLAYING
                        && site.status(name).lastSync().isPresent());
    }

    private static void write(Site site, String name, long number) {
        try (var image = Image.open(site.store, site.ref(name), Access.SHARED)) {
            Futures.await(image.write(
                    0,
                    MemorySegment.ofArray(
                            ByteBuffer.allocate(Long.BYTES).putLong(number).array())));
        }
        if (site.mirrored(name)
                .info()
                .filter(info -> info.mode() == MirrorMode.SNAPSHOT)
                .isPresent()) {
            site.mirrored(name).snapshot();
        }
    }

    private static long read(Site site, String name) {
        try (var image = Image.open(site.store, site.ref(name), Access.READ_ONLY)) {
            var bytes = new byte[Long.BYTES];
            Futures.await(image.read(0, MemorySegment.ofArray(bytes)));
            return ByteBuffer.wrap(bytes).getLong();
        }
    }
}
