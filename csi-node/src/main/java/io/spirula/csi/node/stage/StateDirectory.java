package io.spirula.csi.node.stage;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.HostFiles;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.UUID;

/**
 * Holds a directory for each staged volume. It has a random id, which is part of each {@link Attachment}'s name. That
 * tells this service's devices, even those that a killed process left, from those of any other service on the same
 * kernel.
 */
public final class StateDirectory implements AutoCloseable {
    private static final int ID_LENGTH = 36;

    private final Path root;
    private final FileChannel idFile;
    private final String id;

    private StateDirectory(Path root, FileChannel idFile, String id) {
        this.root = root;
        this.idFile = idFile;
        this.id = id;
    }

    public static StateDirectory open(Path directory) {
        return HostFiles.attempt("use the state directory " + directory, () -> {
            Path root = Files.createDirectories(directory).toRealPath();
            var file = HostFiles.lock(root.resolve("id"), "another node service is using the state directory " + root);
            var id = ByteBuffer.allocate(ID_LENGTH);
            if (file.read(id, 0) < ID_LENGTH) {
                id = ByteBuffer.wrap(UUID.randomUUID().toString().getBytes(UTF_8));
                file.write(id, 0);
                file.force(true);
            }
            return new StateDirectory(root, file, new String(id.array(), UTF_8));
        });
    }

    String id() {
        return id;
    }

    Attachment attachment(UUID volume) {
        return new Attachment("spirula-" + id + "-" + volume, root.resolve("volumes", volume.toString()));
    }

    /** The volumes that have a directory here, in whatever state. */
    public List<UUID> volumes() {
        return HostFiles.list(root.resolve("volumes")).stream()
                .map(attachment -> attachment.getFileName().toString())
                .filter(name -> name.matches("\\p{XDigit}{8}(-\\p{XDigit}{4}){3}-\\p{XDigit}{12}"))
                .map(UUID::fromString)
                .toList();
    }

    @Override
    public void close() throws IOException {
        idFile.close();
    }
}
