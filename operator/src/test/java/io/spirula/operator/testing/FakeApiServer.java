package io.spirula.operator.testing;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import io.fabric8.kubernetes.client.Config;
import io.fabric8.kubernetes.client.ConfigBuilder;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientBuilder;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;

/**
 * A Kubernetes API server on loopback, with watches, finalizers and generations, but no controllers and no validation.
 * It holds the operator's client to the chart's RBAC rules.
 */
public final class FakeApiServer implements AutoCloseable {
    public static final String OPERATOR_NAMESPACE = "spirula";

    private static final String OPERATOR = "operator";
    private static final ObjectMapper JSON = new ObjectMapper();

    static {
        System.setProperty("sun.net.httpserver.nodelay", "true"); // or each reply waits 40 ms for an ACK
    }

    /** An administrator's client. */
    public final KubernetesClient client;

    private final ApiObjects objects = new ApiObjects();
    private final List<String> operatorCalls = new CopyOnWriteArrayList<>();
    private final List<String> forbidden = new CopyOnWriteArrayList<>();
    private final ExecutorService threads = Executors.newCachedThreadPool();
    private final HttpServer server;

    public FakeApiServer() throws IOException {
        server = HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0, "/", this::answer);
        server.setExecutor(threads);
        server.start();
        client = connect("admin");
    }

    /** The caller closes it. */
    public KubernetesClient newOperatorClient() {
        return connect(OPERATOR);
    }

    /** What the operator has asked for so far, such as {@code get persistentvolumes}. */
    public List<String> operatorCalls() {
        return List.copyOf(operatorCalls);
    }

    /** The operator's calls that the chart does not allow. */
    public List<String> forbiddenCalls() {
        return List.copyOf(forbidden);
    }

    /** From now on no watch of this resource gets an event, so the informers' caches of it go stale. */
    public void silenceWatches(String resource) {
        objects.silence(resource);
    }

    private KubernetesClient connect(String user) {
        return new KubernetesClientBuilder()
                .withConfig(new ConfigBuilder(Config.empty())
                        .withMasterUrl("http://127.0.0.1:" + server.getAddress().getPort())
                        .withNamespace(OPERATOR_NAMESPACE)
                        .withUserAgent(user)
                        .withOnlyHttpWatches(true)
                        .withHttp2Disable(true)
                        .withRequestTimeout(60_000)
                        .build())
                .build();
    }

    private void answer(HttpExchange exchange) throws IOException {
        try (exchange) {
            var request = ApiRequest.of(exchange);
            JsonNode body = JSON.readTree(exchange.getRequestBody());
            try {
                if (OPERATOR.equals(exchange.getRequestHeaders().getFirst("User-Agent"))) {
                    authorize(request);
                }
                if (request.verb().equals("watch")) {
                    watch(request, exchange);
                } else {
                    send(exchange, 200, objects.handle(request, body));
                }
            } catch (ApiObjects.Failure e) {
                ObjectNode status =
                        JSON.createObjectNode().put("apiVersion", "v1").put("kind", "Status");
                send(exchange, e.code, status.put("code", e.code).put("message", e.getMessage()));
            }
        }
    }

    private void authorize(ApiRequest request) {
        operatorCalls.add(request.toString());
        if (!ChartFiles.operatorMay(request)) {
            forbidden.add(request.toString());
            throw new ApiObjects.Failure(403, "the chart does not let the operator " + request);
        }
    }

    private void watch(ApiRequest request, HttpExchange exchange) throws IOException {
        exchange.sendResponseHeaders(200, 0);
        exchange.getResponseBody().flush();
        try {
            for (int version = Integer.parseInt(request.query().get("resourceVersion")) + 1; ; version++) {
                var event = objects.awaitEvent(version, request);
                if (event.isPresent()) {
                    exchange.getResponseBody().write((event.get() + "\n").getBytes(UTF_8));
                    exchange.getResponseBody().flush();
                }
            }
        } catch (InterruptedException _) {
            Thread.currentThread().interrupt(); // the server is closing
        }
    }

    private static void send(HttpExchange exchange, int status, JsonNode body) throws IOException {
        byte[] bytes = JSON.writeValueAsBytes(body);
        exchange.sendResponseHeaders(status, bytes.length);
        exchange.getResponseBody().write(bytes);
    }

    @Override
    public void close() {
        client.close();
        threads.shutdownNow();
        server.stop(0);
    }
}
