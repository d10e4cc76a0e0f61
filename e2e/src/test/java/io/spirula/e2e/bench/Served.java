package io.spirula.e2e.bench;

import java.nio.file.Path;
import java.util.stream.Stream;

/** An NBD server on a Unix socket. */
record Served(Child server, Fio fio) implements AutoCloseable {
    /** The command ends with the flag that takes the socket. */
    static Served by(Path socket, Object... command) {
        socket.toFile().delete();
        var words = Stream.concat(Stream.of(command), Stream.of(socket)).toArray();
        return new Served(Child.start(words).awaitSocket(socket), Fio.onSocket(socket));
    }

    static Served bySpirula(Path socket, Object store, String image) {
        return by(socket, Child.SPIRULA, "serve", image, "--store", store, "--socket");
    }

    /** Leaves the next server no dirty pages to wait for. */
    @Override
    public void close() {
        server.close();
        // A sync of all filesystems would wait for any stalled mount of the machine.
        Child.run("sync", "--file-system", System.getProperty("java.io.tmpdir"));
    }
}
