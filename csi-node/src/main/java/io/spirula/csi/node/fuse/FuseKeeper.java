package io.spirula.csi.node.fuse;

import static java.util.Objects.requireNonNull;

import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.Libc;
import io.spirula.csi.node.host.UnixSocket;
import io.spirula.rbd.internal.Ticker;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.OptionalInt;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The process that holds FUSE descriptors open while the node service restarts. It never reads from them. */
public final class FuseKeeper {
    static final String END = ".";

    private static final Logger LOG = LoggerFactory.getLogger(FuseKeeper.class);
    private static final Duration CHECK_INTERVAL = Duration.ofSeconds(1);
    private static final Duration TIME_FOR_FIRST_SERVICE = Duration.ofMinutes(1);

    private final Map<String, KeptDescriptor> held = new HashMap<>();

    private final Ticker ticker;

    private FuseKeeper(Ticker ticker) {
        this.ticker = ticker;
    }

    static Path socketIn(Path stateDirectory) {
        return stateDirectory.resolve("keeper", "socket");
    }

    /** With {@code untilIdle}, it returns once there is neither a service nor a descriptor. */
    public static void run(Path stateDirectory, boolean untilIdle) {
        Path socket = socketIn(stateDirectory);
        Path directory = HostFiles.createPrivateDirectory(requireNonNull(socket.getParent()));
        HostFiles.attempt("keep descriptors in " + directory, () -> {
            try (var _ = HostFiles.lock(directory.resolve("lock"), "another keeper is using " + directory);
                    var listener = UnixSocket.listen(socket, UnixSocket.PACKETS)) {
                LOG.info("listening on {}", socket);
                if (!untilIdle || listener.awaitInput(TIME_FOR_FIRST_SERVICE)) {
                    new FuseKeeper(Ticker.SYSTEM).serve(listener, untilIdle);
                }
                return true;
            }
        });
    }

    private void serve(UnixSocket listener, boolean untilIdle) {
        long aloneSince = ticker.nanos();
        do {
            if (listener.awaitInput(CHECK_INTERVAL)) {
                try (UnixSocket service = listener.accept()) {
                    follow(service);
                }
                aloneSince = ticker.nanos();
            }
            expire(ticker.since(aloneSince));
        } while (!untilIdle || !held.isEmpty());
    }

    private void follow(UnixSocket service) {
        held.forEach((name, kept) -> service.send(name, OptionalInt.of(kept.descriptor())));
        service.send(END, OptionalInt.empty());
        for (var message = service.receive(); message.isPresent(); message = service.receive()) {
            String[] words = message.get().text().split(" ", -1);
            release(words[0]);
            message.get()
                    .descriptor()
                    .ifPresent(descriptor -> held.put(
                            words[0], new KeptDescriptor(descriptor, Duration.ofSeconds(Long.parseLong(words[1])))));
        }
        LOG.info("the node service has gone, and {} volumes wait for the next", held.size());
    }

    private void expire(Duration alone) {
        Map.copyOf(held).forEach((name, kept) -> {
            if (Libc.poll(kept.descriptor(), 0, Duration.ZERO) != 0) {
                release(name); // somebody has unmounted it
            } else if (alone.compareTo(kept.timeout()) > 0) {
                LOG.error("no node service came for {} s, so the I/O of {} fails", alone.toSeconds(), name);
                release(name);
            }
        });
    }

    private void release(String name) {
        KeptDescriptor kept = held.remove(name);
        if (kept != null) {
            Libc.close(kept.descriptor());
        }
    }
}
