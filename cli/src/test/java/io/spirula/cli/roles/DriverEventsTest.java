package io.spirula.cli.roles;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import io.fabric8.kubernetes.client.Config;
import io.fabric8.kubernetes.client.KubernetesClientBuilder;
import io.spirula.csi.controller.background.ClaimEvent;
import io.spirula.csi.volume.ClaimRecord;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.time.Instant;
import java.time.InstantSource;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.Test;

class DriverEventsTest {
    private static final String CLAIM = """
            {"apiVersion": "v1", "kind": "PersistentVolumeClaim", "spec": {"volumeName": "pv-1"},
             "metadata": {"namespace": "team", "name": "db", "uid": "the-uid"}}""";

    private final List<String> posted = new CopyOnWriteArrayList<>();

    @Test
    void anEventGoesToTheClaimThatHasTheVolumeAndToNoOther() throws IOException {
        HttpServer api =
                HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0, "/", this::answer);
        api.start();
        try {
            Config config = Config.empty();
            config.setMasterUrl("http://127.0.0.1:" + api.getAddress().getPort() + "/");
            var events = new DriverEvents(
                    "driver",
                    () -> new KubernetesClientBuilder().withConfig(config).build(),
                    InstantSource.fixed(Instant.EPOCH));

            events.tellClaim(event("gone", "pv-1"));
            events.tellClaim(event("db", "pv-of-an-earlier-claim"));
            events.tellClaim(event("db", "pv-1"));
        } finally {
            api.stop(0);
        }
        assertThat(posted)
                .singleElement()
                .asString()
                .startsWith("/api/v1/namespaces/team/events")
                .contains("\"uid\":\"the-uid\"", "\"kind\":\"PersistentVolumeClaim\"", "PoolFull", "Warning");
    }

    private static ClaimEvent event(String claim, String pv) {
        return new ClaimEvent(new ClaimRecord("team", claim, pv, "", "", Map.of()), true, "PoolFull", "it is full");
    }

    private void answer(HttpExchange exchange) throws IOException {
        try (exchange) {
            String path = exchange.getRequestURI().getPath();
            String body = path.equals("/api/v1/namespaces/team/persistentvolumeclaims/db") ? CLAIM : "";
            if (exchange.getRequestMethod().equals("POST")) {
                body = new String(exchange.getRequestBody().readAllBytes(), UTF_8);
                posted.add(path + " " + body);
            }
            exchange.sendResponseHeaders(body.isEmpty() ? 404 : 200, 0);
            exchange.getResponseBody().write(body.getBytes(UTF_8));
        }
    }
}
