package io.spirula.rbd.repair;

import io.spirula.rbd.store.Errno;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The data objects of one image, as files anywhere under a folder. */
final class LooseFiles {
    private static final int MAX_DEPTH = 32;

    /** As FileStore names an object: NAME_KEY_SNAPSHOT_HASH_NAMESPACE_POOL, and _GENERATION_SHARD if erasure-coded. */
    private static final Pattern FILE_STORE =
            Pattern.compile("rbd\\\\udata(?<rest>[^_]+)_[^_]*_(?<snapshot>[^_]+)_[^_]*_[^_]*_[^_]*(?<shard>_.*)?");

    record File(Path path, long size, FileTime modified) {}

    private final NavigableMap<String, NavigableMap<Long, List<File>>> byImage = new TreeMap<>();
    private final NavigableMap<Long, File> chosen = new TreeMap<>();
    private final List<String> guesses = new ArrayList<>();
    private final String imageId;

    /** Fails with INVALID if no id is given and the folder has the objects of several images. */
    LooseFiles(Path folder, Optional<String> wantedId) {
        try (var paths = Files.find(folder.toRealPath(), MAX_DEPTH, (_, attributes) -> !attributes.isDirectory())) {
            for (Path path : (Iterable<Path>) paths::iterator) {
                note(path, wantedId);
            }
            if (byImage.isEmpty()) {
                throw Errno.NOT_FOUND.because(
                        folder + " has no files named rbd_data." + wantedId.orElse("ID") + ".NUMBER");
            }
            if (byImage.size() > 1) {
                throw Errno.INVALID.because(folder + " has objects of " + byImage.size()
                        + " images; choose one with --image-id: "
                        + String.join(", ", byImage.keySet().stream().limit(20).toList()));
            }
            imageId = byImage.firstKey();
            choose(byImage.firstEntry().getValue());
        } catch (IOException | UncheckedIOException e) {
            throw Errno.IO.because("cannot read " + folder + ": " + e, e);
        }
    }

    String imageId() {
        return imageId;
    }

    NavigableMap<Long, File> byNumber() {
        return chosen;
    }

    List<String> guesses() {
        return guesses;
    }

    private void note(Path path, Optional<String> wantedId) throws IOException {
        String name = path.getFileName().toString();
        Matcher stored = FILE_STORE.matcher(name);
        boolean fromOsd = stored.matches();
        var data = DataName.parse(fromOsd ? "rbd_data" + stored.group("rest") : name)
                .filter(found -> wantedId.map(found.imageId()::equals).orElse(true));
        if (data.isEmpty() || (fromOsd && !stored.group("snapshot").equals("head")) || !Files.isRegularFile(path)) {
            return;
        }
        if (fromOsd && stored.group("shard") != null) {
            throw Errno.UNSUPPORTED.because(
                    path + " is a shard of an erasure-coded object, and only whole objects will do");
        }
        byImage.computeIfAbsent(data.get().imageId(), _ -> new TreeMap<>())
                .computeIfAbsent(data.get().number(), _ -> new ArrayList<>())
                .add(new File(path, Files.size(path), Files.getLastModifiedTime(path)));
    }

    /** Each OSD had a copy of its own, and one that was down has an old one. */
    private void choose(NavigableMap<Long, List<File>> copies) throws IOException {
        var disputed = new ArrayList<Path>();
        for (var object : copies.entrySet()) {
            File newest = object.getValue().stream()
                    .max(Comparator.comparing(File::modified).thenComparing(File::path))
                    .orElseThrow();
            chosen.put(object.getKey(), newest);
            for (File other : object.getValue()) {
                if (Files.mismatch(other.path, newest.path) >= 0) {
                    disputed.add(newest.path);
                    break;
                }
            }
        }
        if (!disputed.isEmpty()) {
            guesses.add("that the file changed last is right, for " + disputed.size()
                    + " objects whose copies differ, such as " + disputed.getFirst());
        }
    }
}
