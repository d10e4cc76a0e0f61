package io.spirula.rbd.local;

import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.local.internal.disk.Disk;
import io.spirula.rbd.local.internal.disk.NumberedFiles;
import io.spirula.rbd.local.internal.disk.PosixDisk;
import io.spirula.rbd.local.internal.disk.Segments;
import io.spirula.rbd.local.internal.disk.StoreDirectory;
import io.spirula.rbd.local.internal.disk.Tuning;
import io.spirula.rbd.local.internal.index.Catalog;
import io.spirula.rbd.local.internal.index.Database;
import io.spirula.rbd.local.internal.index.RocksDatabase;
import io.spirula.rbd.local.internal.session.OpenStore;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** Replaces the index of a store that nobody has open with one made from the catalog and the log. */
public record IndexRebuild(Path path) {
    /** Reads the catalog through, and says what a rebuild would do. Fails with BUSY while the store has an owner. */
    public String describe() {
        try (var directory = new StoreDirectory(path, false)) {
            var _ = new Catalog(directory.data(), new Nowhere())
                    .restore(Optional.empty())
                    .orElseThrow(Catalog::missing);
            return "%s the index of %s from its catalog and the log (%d segments)"
                    .formatted(
                            Files.exists(path.resolve(StoreDirectory.INDEX)) ? "replace" : "rebuild",
                            path,
                            NumberedFiles.list(directory.data(), Segments.SUFFIX)
                                    .size());
        }
    }

    /** The old index stays until the new one has opened, and comes back if that fails. */
    public void run() {
        try (var directory = new StoreDirectory(path, false)) {
            Path index = directory.index();
            Path former = path.resolve("index.former-" + Clocks.SYSTEM.wall().millis());
            Files.move(index, former);
            try {
                Disk disk = directory.data();
                new OpenStore(
                                disk,
                                () -> new RocksDatabase(directory.index()),
                                Tuning.forDisk(disk.totalBytes()),
                                false)
                        .close();
            } catch (StoreException e) {
                delete(directory.index());
                Files.move(former, index);
                throw e;
            }
            delete(former);
        } catch (IOException e) {
            throw Errno.IO.because("cannot replace the index of " + path + ": " + e, e);
        }
    }

    private static void delete(Path index) throws IOException {
        var files = new PosixDisk(index);
        files.list().forEach(files::delete);
        Files.delete(index);
    }

    /** Takes a catalog's entries and keeps none. */
    private static final class Nowhere implements Database {
        @Override
        public byte @Nullable [] get(String key) {
            return null;
        }

        @Override
        public NavigableMap<String, byte[]> scan(String prefix, String from, int limit) {
            return new TreeMap<>();
        }

        @Override
        public void commit(Map<String, Optional<byte[]>> changes) {}

        @Override
        public void close() {}
    }
}
