package io.spirula.rbd.transfer;

import io.spirula.rbd.encoding.Encoder;
import java.io.BufferedOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Consumer;

/** Where a stream goes. A file is sparse, and gets its name only when it is whole and on disk. */
public final class Sink {
    private static final byte[] ZEROS = new byte[64 << 10];

    private final String name;
    private final OutputStream stream;
    private final Optional<FileChannel> file;

    private Sink(String name, OutputStream stream, Optional<FileChannel> file) {
        this.name = name;
        this.stream = new BufferedOutputStream(stream, ZEROS.length);
        this.file = file;
    }

    public static void toPipe(String name, OutputStream stream, Consumer<Sink> writer) {
        var sink = new Sink(name, stream, Optional.empty());
        writer.accept(sink);
        sink.attempt(sink.stream::flush);
    }

    /** Fails with EXISTS rather than replace a file. */
    public static void toFile(Path path, Consumer<Sink> writer) {
        Path partial = path.resolveSibling("spirula-" + UUID.randomUUID() + ".partial");
        try {
            if (Files.exists(path, LinkOption.NOFOLLOW_LINKS)) {
                throw new FileAlreadyExistsException(path.toString());
            }
            partial.toFile().deleteOnExit();
            try (var channel = FileChannel.open(partial, StandardOpenOption.CREATE_NEW, StandardOpenOption.WRITE)) {
                var sink = new Sink(path.toString(), Channels.newOutputStream(channel), Optional.of(channel));
                writer.accept(sink);
                sink.stream.flush();
                if (channel.size() < channel.position()) {
                    channel.write(ByteBuffer.allocate(1), channel.position() - 1); // it ends in a hole
                }
                channel.force(true);
                Files.move(partial, path);
            } finally {
                Files.deleteIfExists(partial);
            }
        } catch (IOException e) {
            throw FileFailure.of("write " + path, e);
        }
    }

    void write(byte[] bytes) {
        attempt(() -> stream.write(bytes));
    }

    void write(Encoder fields) {
        write(fields.toBytes());
    }

    void zeros(long length) {
        attempt(() -> {
            if (file.isPresent() && length > 0) {
                stream.flush();
                file.get().position(file.get().position() + length);
                return;
            }
            for (long left = length; left > 0; left -= ZEROS.length) {
                stream.write(ZEROS, 0, (int) Math.min(left, ZEROS.length));
            }
        });
    }

    private interface Step {
        void run() throws IOException;
    }

    private void attempt(Step step) {
        try {
            step.run();
        } catch (IOException e) {
            throw FileFailure.of("write " + name, e);
        }
    }
}
