package io.spirula.operator.testing;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import io.fabric8.kubernetes.client.Config;
import io.fabric8.kubernetes.client.ConfigBuilder;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientBuilder;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Collectors;

/** An API server that can create, get, list and delete, and does nothing else. */
public final class FakeApiServer implements AutoCloseable {
    public final KubernetesClient client;

    private final HttpServer server;
    private final Map<String, String> objects = new ConcurrentHashMap<>();

    public FakeApiServer() throws IOException {
        server = HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
        server.createContext("/", this::answer);
        server.start();
        client = new KubernetesClientBuilder()
                .withConfig(new ConfigBuilder(Config.empty())
                        .withMasterUrl("http://127.0.0.1:" + server.getAddress().getPort())
                        .build())
                .build();
    }

    private void answer(HttpExchange exchange) throws IOException {
        try (exchange) {
            String path = exchange.getRequestURI().getPath();
            String body = switch (exchange.getRequestMethod()) {
                case "POST" -> create(path, new String(exchange.getRequestBody().readAllBytes(), UTF_8));
                case "DELETE" -> objects.remove(path);
                default -> path.endsWith("/persistentvolumes") ? list(path) : objects.get(path);
            };
            byte[] bytes = (body == null ? "{}" : body).getBytes(UTF_8);
            exchange.sendResponseHeaders(body == null ? 404 : 200, bytes.length);
            exchange.getResponseBody().write(bytes);
        }
    }

    private String create(String path, String object) {
        JsonObject metadata = JsonParser.parseString(object).getAsJsonObject().getAsJsonObject("metadata");
        objects.put(path + "/" + metadata.get("name").getAsString(), object);
        return object;
    }

    private String list(String path) {
        return objects.entrySet().stream()
                .filter(object -> object.getKey().startsWith(path))
                .map(Map.Entry::getValue)
                .collect(Collectors.joining(",", "{\"items\": [", "]}"));
    }

    @Override
    public void close() {
        client.close();
        server.stop(0);
    }
}
