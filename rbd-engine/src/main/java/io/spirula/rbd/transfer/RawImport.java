package io.spirula.rbd.transfer;

import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.local.Holes;
import java.nio.file.Path;
import java.util.function.DoubleConsumer;

/** Copies a file's data, past its holes, or all that a pipe gives. */
final class RawImport implements Import {
    private static final int PIECE_BYTES = 1 << 20;

    private final Source source;
    private final StreamInput in;

    RawImport(Source source) {
        this.source = source;
        in = source.open();
    }

    @Override
    public ImageOptions options() {
        return ImageOptions.DEFAULT;
    }

    @Override
    public void fill(Image image, long sparseBytes, DoubleConsumer progress) {
        try (var writer = new ImageWriter(image, sparseBytes)) {
            source.seekable()
                    .ifPresentOrElse(file -> copyFile(file, image, writer, progress), () -> copyPipe(image, writer));
        }
        in.finish();
        if (image.size() != in.position()) {
            image.resize(in.position());
        }
    }

    private void copyFile(Path file, Image image, ImageWriter writer, DoubleConsumer progress) {
        try (var holes = new Holes(file)) {
            long size = holes.size();
            image.resize(size);
            while (in.position() < size) {
                in.skip(holes.nextData(in.position()) - in.position());
                long end = holes.nextHole(in.position());
                for (long at = in.position(); at < end; at = in.position()) {
                    writer.fill(at, in.bytes((int) Math.min(end - at, PIECE_BYTES - at % PIECE_BYTES)));
                    progress.accept((double) at / size);
                }
            }
        }
    }

    private void copyPipe(Image image, ImageWriter writer) {
        for (byte[] piece = in.upTo(PIECE_BYTES); piece.length > 0; piece = in.upTo(PIECE_BYTES)) {
            if (in.position() > image.size()) {
                image.resize(2 * in.position());
            }
            writer.fill(in.position() - piece.length, piece);
        }
    }

    @Override
    public void close() {
        in.close();
    }
}
