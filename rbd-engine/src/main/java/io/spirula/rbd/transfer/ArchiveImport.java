package io.spirula.rbd.transfer;

import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import java.util.Optional;
import java.util.function.DoubleConsumer;

/** Replays the diffs of an export of format 2. */
record ArchiveImport(StreamInput in, Archive archive) implements Import {
    @Override
    public ImageOptions options() {
        return archive.options();
    }

    @Override
    public void fill(Image image, long sparseBytes, DoubleConsumer progress) {
        try (var writer = new ImageWriter(image, sparseBytes)) {
            Optional<String> reached = Optional.empty();
            for (int i = 0; i < archive.diffs(); i++) {
                var diff = new DiffReader(in, image.size());
                in.require(diff.header().from().equals(reached), "a diff does not start where the one before it ends");
                int done = i;
                writer.apply(diff, part -> progress.accept((done + part) / archive.diffs()));
                writer.markEnd(diff.header());
                reached = diff.header().to();
            }
        }
        in.finish();
    }

    @Override
    public void close() {
        in.close();
    }
}
