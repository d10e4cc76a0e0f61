package io.spirula.cli.process;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.binder.jvm.JvmMemoryMetrics;
import io.micrometer.prometheusmetrics.PrometheusConfig;
import io.micrometer.prometheusmetrics.PrometheusMeterRegistry;
import io.spirula.csi.call.Fault;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.Optional;
import java.util.concurrent.Executors;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A role's metrics, and the HTTP server for {@code /metrics} and {@code /healthz}. Neither waits for a store. */
public final class Monitoring implements AutoCloseable {
    private static final Pattern ADDRESS_FORM = Pattern.compile("(.*):([0-9]{1,5})");

    private final PrometheusMeterRegistry meters = new PrometheusMeterRegistry(PrometheusConfig.DEFAULT);
    private final Optional<HttpServer> server;

    Monitoring(Optional<String> address) {
        new JvmMemoryMetrics().bindTo(meters);
        server = address.map(this::listen);
    }

    public MeterRegistry meters() {
        return meters;
    }

    @Override
    public void close() {
        server.ifPresent(running -> running.stop(0));
        meters.close();
    }

    private HttpServer listen(String address) {
        Matcher parts = ADDRESS_FORM.matcher(address);
        if (!parts.matches() || Integer.parseInt(parts.group(2)) > 0xffff) {
            throw Fault.INVALID.because("--http-address must be HOST:PORT or :PORT, not '" + address + "'");
        }
        int port = Integer.parseInt(parts.group(2));
        try {
            var http = HttpServer.create(
                    parts.group(1).isEmpty()
                            ? new InetSocketAddress(port)
                            : new InetSocketAddress(parts.group(1), port),
                    0);
            http.createContext("/", this::answer);
            http.setExecutor(Executors.newVirtualThreadPerTaskExecutor());
            http.start();
            return http;
        } catch (IOException e) {
            throw Fault.HOST.because("cannot listen on " + address + ": " + e.getMessage(), e);
        }
    }

    private void answer(HttpExchange exchange) throws IOException {
        switch (exchange.getRequestURI().getPath()) {
            case "/healthz" -> send(exchange, 200, "ok\n");
            case "/metrics" -> send(exchange, 200, meters.scrape());
            case null, default -> send(exchange, 404, "there are only /healthz and /metrics\n");
        }
    }

    private static void send(HttpExchange exchange, int status, String text) throws IOException {
        try (exchange) {
            byte[] body = text.getBytes(UTF_8);
            exchange.getResponseHeaders().set("Content-Type", "text/plain; version=0.0.4; charset=utf-8");
            exchange.sendResponseHeaders(status, body.length);
            exchange.getResponseBody().write(body);
        }
    }
}
