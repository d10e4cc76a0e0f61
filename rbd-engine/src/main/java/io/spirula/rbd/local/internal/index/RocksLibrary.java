package io.spirula.rbd.local.internal.index;

import io.spirula.rbd.local.internal.disk.PosixDisk;
import io.spirula.rbd.store.Errno;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Stream;
import org.rocksdb.NativeLibraryLoader;
import org.rocksdb.RocksDB;

/** Loads RocksDB's native code. The temporary directory may be on the disk that is full, so the package ships it unpacked. */
final class RocksLibrary {
    private static final String NAME = "rocksdbjni-linux64";
    private static final long UNPACKED_BYTES = 24 << 20;

    private static boolean isLoaded;

    private RocksLibrary() {}

    static synchronized void load() {
        if (isLoaded) {
            return;
        }
        try {
            System.loadLibrary(NAME);
        } catch (UnsatisfiedLinkError notInstalled) {
            unpack();
        }
        RocksDB.loadLibrary();
        isLoaded = true;
    }

    /** Unlinks the file at once. Left to itself, RocksDB leaks a copy at every kill. */
    private static void unpack() {
        Path usual = Path.of(System.getProperty("java.io.tmpdir"));
        Path place = Stream.of(usual, Path.of("/dev/shm"))
                .filter(each -> each.toFile().getUsableSpace() >= UNPACKED_BYTES)
                .findFirst()
                .orElse(usual);
        try {
            var scratch = new PosixDisk(Files.createTempDirectory(place, "spirula-rocksdb"));
            try {
                NativeLibraryLoader.getInstance()
                        .loadLibrary(scratch.directory().toString());
            } finally {
                scratch.list().forEach(scratch::delete);
                Files.delete(scratch.directory());
            }
        } catch (IOException | UnsatisfiedLinkError e) {
            throw Errno.IO.because("cannot unpack RocksDB's library into " + place + ": " + e, e);
        }
    }
}
