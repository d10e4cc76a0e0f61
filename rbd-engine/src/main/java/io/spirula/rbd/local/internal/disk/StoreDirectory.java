package io.spirula.rbd.local.internal.disk;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.store.Errno;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;
import java.util.Set;
import java.util.UUID;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A store's directory, locked for this process. The file {@code format} marks it as a store. A new store has that file
 * under another name until it is whole, so a creation that was cut short is finished and never taken for damage.
 */
public final class StoreDirectory implements AutoCloseable {
    public static final String INDEX = "index";

    private static final int FORMAT_VERSION = 1;
    private static final String FORMAT = "format";
    private static final String UNFINISHED = "format.new";
    private static final Pattern VERSION_LINE = Pattern.compile("spirula store (\\d{1,9})\n");
    private static final Pattern CONTENT = Pattern.compile(VERSION_LINE + "id ([0-9a-f-]{36})\n");

    private final Path path;
    private final PosixDisk root;
    private final Disk.File lock;
    private final boolean isNew;
    private final String id;

    public StoreDirectory(Path path, boolean mayCreate) {
        this.path = path;
        root = new PosixDisk(path);
        if (!mayCreate && Files.notExists(path.resolve(FORMAT))) {
            throw Errno.NOT_FOUND.because("there is no store in " + path);
        }
        makeDirectories(path.toAbsolutePath());
        lock = root.lock();
        try {
            isNew = mayCreate && Files.notExists(path.resolve(FORMAT));
            id = isNew ? beginCreation() : readId();
        } catch (IOException e) {
            lock.close();
            throw Errno.IO.because("cannot open the store in " + path + ": " + e, e);
        } catch (RuntimeException e) {
            lock.close();
            throw e;
        }
    }

    public String id() {
        return id;
    }

    public boolean isNew() {
        return isNew;
    }

    public Disk data() {
        return new PosixDisk(path.resolve("data"));
    }

    public Path index() {
        Path index = path.resolve(INDEX);
        makeDirectories(index.toAbsolutePath());
        return index;
    }

    public void finishCreation() {
        try {
            Files.move(path.resolve(UNFINISHED), path.resolve(FORMAT), StandardCopyOption.ATOMIC_MOVE);
        } catch (IOException e) {
            throw Errno.IO.because("cannot create a store in " + path + ": " + e, e);
        }
        root.syncDirectory();
    }

    private String beginCreation() throws IOException {
        List<String> names = root.list();
        if (!names.contains(UNFINISHED) && !Set.of("lost+found").containsAll(names)) {
            throw Errno.NOT_EMPTY.because(path + " is not empty and holds no store; name a new or empty directory");
        }
        Files.setPosixFilePermissions(path, PosixFilePermissions.fromString("rwx------"));
        String newId = UUID.randomUUID().toString();
        byte[] content = ("spirula store " + FORMAT_VERSION + "\nid " + newId + "\n").getBytes(UTF_8);
        try (Disk.File file = root.openOrCreate(UNFINISHED)) {
            file.write(0, MemorySegment.ofArray(content));
            file.truncate(content.length);
            file.sync();
        }
        root.syncDirectory();
        makeDirectories(path.resolve("data").toAbsolutePath());
        return newId;
    }

    private String readId() throws IOException {
        String content;
        try (var file = Files.newInputStream(path.resolve(FORMAT))) {
            content = new String(file.readNBytes(4096), ISO_8859_1);
        }
        Matcher version = VERSION_LINE.matcher(content);
        if (version.lookingAt() && Integer.parseInt(version.group(1)) != FORMAT_VERSION) {
            throw Errno.UNSUPPORTED.because("the store in " + path + " has format " + version.group(1)
                    + ", and this release reads only format " + FORMAT_VERSION);
        }
        Matcher whole = CONTENT.matcher(content);
        if (!whole.matches()) {
            throw Errno.MALFORMED.because(path.resolve(FORMAT) + " is damaged, or is not a store's format file");
        }
        return whole.group(2);
    }

    /** Syncs each parent too: a power cut must not take the store's directory away. */
    private static void makeDirectories(Path directory) {
        Path parent = directory.getParent();
        if (parent == null || Files.isDirectory(directory)) {
            return;
        }
        makeDirectories(parent);
        try {
            Files.createDirectories(directory);
        } catch (IOException e) {
            throw Errno.IO.because("cannot make the directory " + directory + ": " + e, e);
        }
        new PosixDisk(parent).syncDirectory();
    }

    @Override
    public void close() {
        lock.close();
    }
}
