package io.spirula.rbd.repair;

import io.spirula.rbd.format.Layout;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;

/** Makes a new image from the files of a dead cluster's data objects. */
public final class Assembly {
    private static final int PIECE_BYTES = 64 << 10;
    private static final byte[] ZEROS = new byte[PIECE_BYTES];

    private final LooseFiles files;
    private final LayoutGuess shape;

    /** Reads the folder, and changes nothing. */
    public Assembly(Path folder, Optional<String> imageId, Known known) {
        files = new LooseFiles(folder, imageId);
        var sizes = new TreeMap<Long, Long>();
        files.byNumber().forEach((number, file) -> sizes.put(number, file.size()));
        var first = Optional.ofNullable(files.byNumber().get(0L));
        byte[] start = first.map(file -> read(file, LayoutGuess.START_BYTES)).orElse(ZEROS);
        shape = new LayoutGuess(
                known,
                new LayoutGuess.Evidence(
                        sizes, Arrays.copyOf(start, LayoutGuess.START_BYTES), Optional.empty(), Optional.empty()));
        options().check(shape.size());
    }

    /** The destination names the new image for the user, and {@code make} is to call {@link #create} for it. */
    public Plan plan(String destination, Runnable make) {
        var guesses = new ArrayList<>(shape.guesses());
        guesses.addAll(files.guesses());
        long absent =
                shape.layout().objectCount(shape.size()) - files.byNumber().size();
        if (absent > 0) {
            guesses.add("zeros for the " + absent
                    + " objects that have no file: never written, and not lost or a parent's");
        }
        String action = "create %s of %d bytes from %d objects of image id %s"
                .formatted(destination, shape.size(), files.byNumber().size(), files.imageId());
        return new Plan(List.of(new Plan.Step(action, guesses, make)));
    }

    /** The image gets its name only once it is whole. */
    public void create(ObjectStore store, Namespace namespace, String name) {
        new Images(store, namespace).create(name, shape.size(), options(), ref -> fill(store, ref));
    }

    private ImageOptions options() {
        var layout = shape.layout();
        return ImageOptions.DEFAULT.withOrder(layout.order()).withStriping(layout.stripeUnit(), layout.stripeCount());
    }

    private void fill(ObjectStore store, ImageRef ref) {
        try (var image = Image.open(store, ref, Access.EXCLUSIVE)) {
            files.byNumber().forEach((number, file) -> copy(image, number, read(file, (int) file.size())));
        }
    }

    private void copy(Image image, long number, byte[] bytes) {
        var writes = new ArrayList<CompletableFuture<Void>>();
        for (int start = 0; start < bytes.length; start += PIECE_BYTES) {
            int length = Math.min(PIECE_BYTES, bytes.length - start);
            if (!Arrays.equals(bytes, start, start + length, ZEROS, 0, length)) {
                for (var run : shape.layout().runs(new Layout.Extent(number, start, length))) {
                    writes.add(image.write(
                            run.imageOffset(), MemorySegment.ofArray(bytes).asSlice(run.objectOffset(), run.length())));
                }
            }
        }
        Futures.await(Futures.all(writes));
    }

    private static byte[] read(LooseFiles.File file, int length) {
        try (var in = Files.newInputStream(file.path())) {
            return in.readNBytes(length);
        } catch (IOException e) {
            throw Errno.IO.because("cannot read " + file.path() + ": " + e, e);
        }
    }
}
