package io.spirula.rbd.transfer;

import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import java.util.function.DoubleConsumer;

/** A stream that is to become a new image. */
public interface Import extends AutoCloseable {
    /** The bytes of the image. Holes and zeros take no space. */
    static Import raw(Source source) {
        return new RawImport(source);
    }

    /** An export of format 2. */
    static Import archive(Source source) {
        var in = source.open();
        try {
            return new ArchiveImport(in, Archive.read(in));
        } catch (RuntimeException e) {
            try (in) {
                throw e;
            }
        }
    }

    /** The settings that the stream asks for. */
    ImageOptions options();

    /** Fills an image of size 0. The caller names it only if this returns. */
    void fill(Image image, long sparseBytes, DoubleConsumer progress);

    @Override
    void close();
}
