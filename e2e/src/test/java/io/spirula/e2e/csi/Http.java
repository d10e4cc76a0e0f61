package io.spirula.e2e.csi;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.spirula.csi.node.host.HostFiles;
import java.io.IOException;
import java.net.Proxy;
import java.net.URI;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.stream.Stream;

/** Reaches a role's monitoring on loopback. */
final class Http {
    /** For {@code --http-address}. {@link #addressOf} then finds the port that the kernel chose. */
    static final String ANY_PORT = "127.0.0.1:0";

    private static final String LISTENING = "0A";

    private Http() {}

    /** Waits until the process listens on a TCP port. It must listen on only one. */
    static String addressOf(Process process) {
        List<Integer> ports =
                await().atMost(Duration.ofMinutes(2)).until(() -> portsOf(process), found -> !found.isEmpty());
        assertThat(ports).hasSize(1);
        return "127.0.0.1:" + ports.getFirst();
    }

    static String get(String address, String path) throws IOException {
        try (var body = URI.create("http://" + address + path)
                .toURL()
                .openConnection(Proxy.NO_PROXY)
                .getInputStream()) {
            return new String(body.readAllBytes(), UTF_8);
        }
    }

    /** In the kernel's tables of sockets, column 1 is the local address, 3 the state and 9 the inode. */
    private static List<Integer> portsOf(Process process) {
        List<String> open = Host.descriptorsOf(process.pid());
        return Stream.of("/proc/net/tcp", "/proc/net/tcp6")
                .flatMap(table ->
                        HostFiles.read(Path.of(table)).orElse("").lines().skip(1))
                .map(line -> line.strip().split(" +"))
                .filter(row -> row[3].equals(LISTENING) && open.contains("socket:[" + row[9] + "]"))
                .map(row -> Integer.parseInt(row[1].substring(row[1].indexOf(':') + 1), 16))
                .distinct()
                .toList();
    }
}
