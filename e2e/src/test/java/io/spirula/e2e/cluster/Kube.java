package io.spirula.e2e.cluster;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicReference;
import org.awaitility.Awaitility;
import org.awaitility.core.ThrowingRunnable;

/** kubectl and Helm on the run's one cluster, in one namespace. */
record Kube(String namespace) {
    static final Provider PROVIDER = Provider.chosen();
    static final Kube SYSTEM = new Kube("spirula");

    /** For one step on a machine that is very busy. */
    private static final Duration STEP_TIMEOUT = Duration.ofMinutes(4);

    private static final Map<String, String> ENVIRONMENT =
            Map.of("KUBECONFIG", PROVIDER.kubeconfig().toString());

    /** Polls often at first. Each poll starts a process, so later ones are a second apart. */
    static void eventually(ThrowingRunnable assertions) {
        Awaitility.await()
                .atMost(STEP_TIMEOUT)
                .pollDelay(Duration.ZERO)
                .pollInterval((polls, _) -> Duration.ofMillis(Math.min(200L * polls, 1000)))
                .pollInSameThread()
                .dontCatchUncaughtExceptions()
                .untilAsserted(assertions);
    }

    /** Returns the output of the first run that succeeds. */
    static String runUntilItSucceeds(Command command) {
        var output = new AtomicReference<String>();
        eventually(() -> output.set(command.run()));
        return output.get();
    }

    static Command tool(String... words) {
        return new Command(List.of(words), "", ENVIRONMENT);
    }

    Command kubectl(String... words) {
        return tool("kubectl", "-n", namespace).and(words);
    }

    void apply(String yaml) {
        kubectl("apply", "-f", "-").withInput(yaml).run();
    }

    void patch(String object, String yaml) {
        kubectl("patch", object, "--type=merge", "-p", yaml).run();
    }

    void delete(String... objects) {
        kubectl("delete", "--ignore-not-found", timeout()).and(objects).run();
    }

    String get(String object, String path) {
        return kubectl("get", object, "--ignore-not-found", "-o", "jsonpath={" + path + "}")
                .run();
    }

    void awaitValue(String object, String path, String value) {
        eventually(() -> assertThat(get(object, path)).as("%s %s", object, path).isEqualTo(value));
    }

    void awaitGone(String object) {
        awaitValue(object, ".metadata.name", "");
    }

    void awaitPods(String... pods) {
        kubectl("wait", "--for=condition=Ready", timeout(), "pod").and(pods).run();
    }

    String shell(String pod, String script) {
        return kubectl("exec", pod, "--", "sh", "-ec", script).run();
    }

    private static String timeout() {
        return "--timeout=" + STEP_TIMEOUT.toSeconds() + "s";
    }
}
