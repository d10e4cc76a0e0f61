package io.spirula.csi.node.stage;

import io.spirula.csi.call.Fault;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.request.Fields;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;

/**
 * Checks the paths that a caller gives, and spells them as the mount table does.
 *
 * @param root the one directory whose mounts the host can see, if the service runs in a container
 */
public record KubeletPaths(Optional<Path> root) {
    private static final int MAX_LENGTH = 4095;

    /**
     * A path to mount on. Its parent must exist: a directory that this container made might be invisible to the host.
     */
    public Path forMounting(String field, String text) {
        Path path = find(field, text)
                .orElseThrow(() ->
                        Fault.NOT_READY.because("the directory of " + field + " " + text + " does not exist" + hint()));
        if (Files.isSymbolicLink(path)) {
            throw Fault.INVALID.because(field + " " + path + " is a symbolic link");
        }
        return path;
    }

    /** Empty if the parent does not exist. The path itself is not touched, since it may be a broken mount. */
    public Optional<Path> find(String field, String text) {
        if (!Fields.required(field, text).startsWith("/") || text.length() > MAX_LENGTH || text.indexOf('\0') >= 0) {
            throw Fault.INVALID.because(field + " " + Fields.quote(text) + " is not an absolute path");
        }
        Path given = Path.of(text).normalize();
        Optional<Path> path = Optional.ofNullable(given.getParent())
                .flatMap(KubeletPaths::real)
                .map(parent -> parent.resolve(given.getFileName()));
        if (!path.map(this::contains)
                .orElseGet(() -> root.map(given::startsWith).orElse(true))) {
            throw Fault.INVALID.because(field + " " + given + " is outside the kubelet's directory" + hint());
        }
        return path;
    }

    boolean contains(Path path) {
        return root.map(directory -> path.startsWith(real(directory).orElse(directory)))
                .orElse(true);
    }

    String hint() {
        return root.map(directory -> "; the driver shares only " + directory
                        + " with the host: see --kubelet-dir (chart value kubeletDir)")
                .orElse("");
    }

    private static Optional<Path> real(Path directory) {
        return Files.isDirectory(directory)
                ? Optional.of(HostFiles.attempt("resolve " + directory, () -> directory.toRealPath()))
                : Optional.empty();
    }
}
