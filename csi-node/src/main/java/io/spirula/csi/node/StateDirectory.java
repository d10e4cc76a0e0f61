package io.spirula.csi.node;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.csi.call.Fault;
import io.spirula.csi.node.host.HostFiles;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.channels.OverlappingFileLockException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.UUID;

/**
 * Where the node service keeps its FUSE mounts. The directory has a random id that is part of each served file's name.
 * That tells our loop devices, even a dead predecessor's, from those of any other service on the same kernel.
 */
final class StateDirectory implements AutoCloseable {
    private static final int ID_LENGTH = 36;

    private final Path root;
    private final FileChannel idFile;
    private final String id;

    private StateDirectory(Path root, FileChannel idFile, String id) {
        this.root = root;
        this.idFile = idFile;
        this.id = id;
    }

    static StateDirectory open(Path directory) {
        return HostFiles.attempt("use the state directory " + directory, () -> {
            Path root = Files.createDirectories(directory).toRealPath();
            var file = FileChannel.open(
                    root.resolve("id"), StandardOpenOption.CREATE, StandardOpenOption.READ, StandardOpenOption.WRITE);
            if (!tryLock(file)) {
                file.close();
                throw Fault.NOT_READY.because("another node service is using the state directory " + root);
            }
            var id = ByteBuffer.allocate(ID_LENGTH);
            if (file.read(id, 0) < ID_LENGTH) {
                id = ByteBuffer.wrap(UUID.randomUUID().toString().getBytes(UTF_8));
                file.write(id, 0);
                file.force(true);
            }
            return new StateDirectory(root, file, new String(id.array(), UTF_8));
        });
    }

    Path mountPoint(UUID volume) {
        return root.resolve("volumes").resolve(volume.toString());
    }

    String fileName(UUID volume) {
        return "spirula-" + id + "-" + volume;
    }

    Path file(UUID volume) {
        return mountPoint(volume).resolve(fileName(volume));
    }

    @Override
    public void close() throws IOException {
        idFile.close();
    }

    private static boolean tryLock(FileChannel file) throws IOException {
        try {
            return file.tryLock() != null;
        } catch (OverlappingFileLockException _) {
            return false;
        }
    }
}
