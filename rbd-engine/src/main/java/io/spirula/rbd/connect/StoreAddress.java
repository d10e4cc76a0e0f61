package io.spirula.rbd.connect;

import io.spirula.rbd.store.Errno;
import java.net.URI;
import java.net.URISyntaxException;
import java.nio.file.Path;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Where a store is. Each kind prints as the text that {@link #parse} takes. */
public sealed interface StoreAddress {
    /** An embedded store. */
    record Directory(Path path) implements StoreAddress {
        @Override
        public String toString() {
            return path.toString();
        }
    }

    /** A Ceph cluster. Without a file, its configuration is found as {@code rbd} finds it. */
    record Ceph(@Nullable Path configFile) implements StoreAddress {
        @Override
        public String toString() {
            return "ceph:" + (configFile == null ? "" : configFile);
        }
    }

    /** An embedded store that another machine serves with mutual TLS. */
    record Server(String host, int port) implements StoreAddress {
        @Override
        public String toString() {
            return "grpcs://" + (host.contains(":") ? "[" + host + "]" : host) + ":" + port;
        }
    }

    /** Takes a directory, {@code ceph:}, {@code ceph:PATH} or {@code grpcs://HOST:PORT}. */
    static StoreAddress parse(String text) {
        if (text.isBlank() || text.indexOf('\0') >= 0) {
            throw Errno.INVALID.because("a store's address cannot be empty or have a NUL");
        }
        if (text.startsWith("grpcs:")) {
            return server(text);
        }
        // A mistyped scheme must not become a new, empty store in a directory of that name.
        Matcher scheme = Pattern.compile("([A-Za-z][A-Za-z0-9+.-]*):(//)?").matcher(text);
        if (!scheme.lookingAt()) {
            return new Directory(Path.of(text));
        }
        if (!scheme.group().equals("ceph:")) {
            throw Errno.INVALID.because("a store's address cannot start with '" + scheme.group()
                    + "'; give a directory (as ./NAME if it has a colon), ceph:, ceph:PATH or grpcs://HOST:PORT");
        }
        return new Ceph(scheme.end() == text.length() ? null : Path.of(text.substring(scheme.end())));
    }

    /** The directory {@code spirula/store} in the user's data home. */
    static StoreAddress byDefault() {
        String dataHome = System.getenv().getOrDefault("XDG_DATA_HOME", "");
        String home = System.getenv().getOrDefault("HOME", "");
        Path base = dataHome.startsWith("/")
                ? Path.of(dataHome)
                : Path.of(home.isEmpty() ? System.getProperty("user.home") : home, ".local", "share");
        return new Directory(base.resolve("spirula", "store"));
    }

    private static Server server(String text) {
        String advice = "a server's address has the form grpcs://HOST:PORT";
        try {
            var uri = new URI(text);
            boolean plain = text.equals("grpcs://" + uri.getHost() + ":" + uri.getPort());
            if (!plain || uri.getPort() < 1 || uri.getPort() > 0xffff) {
                throw Errno.INVALID.because(advice);
            }
            return new Server(uri.getHost().replaceAll("[\\[\\]]", ""), uri.getPort());
        } catch (URISyntaxException e) {
            throw Errno.INVALID.because(advice);
        }
    }
}
