package io.spirula.rbd.repair;

import static java.nio.ByteOrder.BIG_ENDIAN;
import static java.nio.ByteOrder.LITTLE_ENDIAN;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Layout;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.store.Errno;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.function.LongPredicate;

/** Works out the layout and size of an image whose header is lost. In doubt it chooses the larger size. */
final class LayoutGuess {
    /** How much of the first object tells a filesystem's size. */
    static final int START_BYTES = 2048;

    private static final long GIB = 1 << 30;

    /**
     * What survives.
     *
     * @param objects the sizes of the data objects, by number
     * @param start the first bytes of object 0, or zeros
     * @param mapped how many objects the object map has
     */
    record Evidence(
            NavigableMap<Long, Long> objects, byte[] start, Optional<Long> mapped, Optional<Inherited> parent) {}

    /** The snapshot that the image was cloned from. */
    record Inherited(long size, int order) {}

    private final Evidence evidence;
    private final List<String> guesses = new ArrayList<>();
    private final Layout layout;
    private final long size;

    /** Fails with INVALID if what is known would leave bytes of the objects out. */
    LayoutGuess(Known known, Evidence evidence) {
        this.evidence = evidence;
        long largest = evidence.objects.values().stream().reduce(0L, Math::max);
        int order = known.order().orElseGet(() -> guessOrder(largest));
        if (known.stripeUnit().isEmpty() && known.stripeCount().isEmpty()) {
            guesses.add("no striping, as is usual; objects do not show it (--stripe-unit, --stripe-count)");
        }
        layout = new Layout(
                order,
                known.stripeUnit().orElse(1L << order),
                known.stripeCount().orElse(1L));
        if (largest > layout.objectSize()) {
            throw Errno.INVALID.because(
                    "an object has " + largest + " bytes, so the object size is not " + layout.objectSize());
        }
        if (!evidence.objects.isEmpty() && evidence.objects.lastKey() >= layout.objectCount(ImageHeader.MAX_SIZE)) {
            throw Errno.INVALID.because(
                    "object number " + evidence.objects.lastKey() + " lies past the end of any image");
        }
        long dataEnd = evidence.objects.entrySet().stream()
                .filter(object -> object.getValue() > 0)
                .mapToLong(object -> imageOffset(object.getKey(), object.getValue() - 1) + 1)
                .reduce(0, Math::max);
        size = known.size().orElseGet(() -> guessSize(dataEnd));
        if (size < dataEnd) {
            throw Errno.INVALID.because("the objects hold data up to byte " + dataEnd + ", so the size is not " + size);
        }
    }

    Layout layout() {
        return layout;
    }

    long size() {
        return size;
    }

    List<String> guesses() {
        return guesses;
    }

    /** The size of a snapshot whose map has this many objects. */
    long sizeFor(long objectCount) {
        return objectCount == layout.objectCount(size) ? size : largestWith(objectCount);
    }

    private int guessOrder(long largest) {
        int fitting = Math.max(Layout.MIN_ORDER, Long.SIZE - Long.numberOfLeadingZeros(Math.max(1, largest) - 1));
        int usual = evidence.parent.map(Inherited::order).orElse(ImageOptions.DEFAULT.order());
        // Objects that merely end at one power of two are common. Neighbours that all end there are full.
        boolean fullNeighbours = evidence.objects.entrySet().stream()
                .anyMatch(object ->
                        object.getValue() == 1L << fitting && evidence.objects.containsKey(object.getKey() + 1));
        boolean shown = fitting >= usual || (fullNeighbours && fitting > Layout.MIN_ORDER);
        int order = shown ? fitting : usual;
        guesses.add("objects of " + (1L << order) + " bytes, "
                + (shown
                        ? "from the largest that survives"
                        : evidence.parent.isPresent() ? "as the parent has" : "as is usual")
                + " (--object-size)");
        return order;
    }

    private long guessSize(long dataEnd) {
        long counted =
                Math.max(evidence.mapped.orElse(0L), evidence.objects.isEmpty() ? 0 : evidence.objects.lastKey() + 1);
        long largest = largestWith(counted);
        LongPredicate fits = size -> size >= dataEnd
                && size <= ImageHeader.MAX_SIZE
                && (evidence.mapped.isPresent()
                        ? layout.objectCount(size) == counted
                        : layout.objectCount(size) >= counted);
        var filesystem = filesystemSize(ByteBuffer.wrap(evidence.start)).filter(fits::test);
        var inherited = evidence.parent.map(Inherited::size).filter(fits::test);
        if (inherited.isPresent() && inherited.get() >= filesystem.orElse(0L)) {
            return sized(inherited.get(), "that of its parent");
        }
        if (filesystem.isPresent() && filesystem.get() > largest) {
            return sized(filesystem.get(), "that of its filesystem");
        }
        boolean round = Long.bitCount(largest) == 1 || largest % GIB == 0;
        long stored = evidence.objects.values().stream().reduce(0L, Long::sum);
        if (!round && stored == dataEnd && fits.test(dataEnd) && filesystem.orElse(0L) <= dataEnd) {
            return sized(dataEnd, "where its data, which has no gap, ends");
        }
        return sized(
                largest,
                evidence.mapped.isPresent() ? "the most that its object map covers" : "the end of its last object");
    }

    private long sized(long bytes, String reason) {
        guesses.add("a size of " + bytes + " bytes, " + reason + " (--size)");
        return bytes;
    }

    private long largestWith(long objectCount) {
        return Math.ceilDiv(objectCount, layout.stripeCount()) * layout.stripeCount() * layout.objectSize();
    }

    private long imageOffset(long object, long offset) {
        return layout.runs(new Layout.Extent(object, offset, 1)).getFirst().imageOffset();
    }

    /** From the superblock of XFS, at byte 0, or of ext2 to ext4, at byte 1024. */
    private static Optional<Long> filesystemSize(ByteBuffer start) {
        if (start.order(BIG_ENDIAN).getInt(0) == 0x58465342) {
            return Optional.of(start.getLong(8) * start.getInt(4));
        }
        ByteBuffer ext = start.slice(1024, 1024).order(LITTLE_ENDIAN);
        if (ext.getShort(0x38) != (short) 0xef53) {
            return Optional.empty();
        }
        long high = (ext.getInt(0x60) & 0x80) == 0 ? 0 : ext.getInt(0x150);
        return Optional.of((high << 32 | Integer.toUnsignedLong(ext.getInt(4))) << (10 + ext.getInt(0x18)));
    }
}
