package io.spirula.rbd.transfer;

import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.journal.Event;
import io.spirula.rbd.store.StoreException;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.function.Consumer;

/** Every stream is read to its end or refused, and what is merged from good diffs is a good diff. */
public final class StreamFuzzer {
    private StreamFuzzer() {}

    public static List<byte[]> seeds() {
        byte[] archive = written(out -> {
            new Archive(ImageOptions.DEFAULT.withMetadata(Map.of("key", "value")), 1).write(out);
            diff(out, 2);
        });
        return List.of(written(out -> diff(out, 1)), written(out -> diff(out, 2)), archive);
    }

    public static void fuzzerTestOneInput(byte[] stream) {
        succeeds(() -> {
            StreamInput in = source(stream).open();
            Archive archive = Archive.read(in);
            for (int i = 0; i < archive.diffs(); i++) {
                readChanges(in);
            }
            archive.options().check(0);
        });
        boolean read = succeeds(() -> readChanges(source(stream).open()));
        boolean checked = succeeds(() -> new DiffReader(source(stream).open(), 1 << 20).skipChanges());
        if (read != checked) {
            throw new AssertionError("checking a diff and reading it disagree");
        }
        byte[] good = written(out -> diff(out, 2));
        for (var pair : List.of(List.of(stream, good), List.of(good, stream))) {
            var merged = new ByteArrayOutputStream();
            Consumer<Sink> merge =
                    out -> DiffMerge.merge(source(pair.getFirst()), source(pair.getLast()), out, _ -> {});
            if (succeeds(() -> Sink.toPipe("the output", merged, merge))) {
                readChanges(source(merged.toByteArray()).open());
            }
        }
    }

    private static void readChanges(StreamInput in) {
        var diff = new DiffReader(in, 1 << 20);
        for (var change = diff.next(); change.isPresent(); change = diff.next()) {
            Objects.checkFromIndexSize(change.get().offset(), change.get().length(), diff.size());
        }
    }

    private static boolean succeeds(Runnable work) {
        try {
            work.run();
            return true;
        } catch (StoreException _) {
            return false;
        }
    }

    private static void diff(Sink out, int version) {
        var writer = new DiffWriter(
                out, new DiffHeader(version, Optional.of("a"), Optional.of("a"), true, OptionalLong.of(64)));
        writer.add(new Event.Write(4, new byte[] {1, 2, 3, 4}));
        writer.add(new Event.Discard(16, 8, 0));
        writer.finish();
    }

    private static byte[] written(Consumer<Sink> writer) {
        var bytes = new ByteArrayOutputStream();
        Sink.toPipe("the output", bytes, writer);
        return bytes.toByteArray();
    }

    private static Source source(byte[] bytes) {
        return Source.pipe("the input", new ByteArrayInputStream(bytes));
    }
}
