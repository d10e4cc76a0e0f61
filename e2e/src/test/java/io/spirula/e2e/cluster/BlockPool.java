package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

/** A BlockPool resource, as a user sees it. */
record BlockPool(String name) {
    static BlockPool fromManual(String name) {
        SYSTEM.apply(Docs.example("resources.md", "{name: " + name + "}"));
        var pool = new BlockPool(name);
        pool.awaitCondition("Ready", "Applied");
        return pool;
    }

    /** @param spec the members of a YAML flow mapping */
    Command applying(String spec) {
        return SYSTEM.kubectl("apply", "-f", "-").withInput("""
                apiVersion: spirula.io/v1alpha1
                kind: BlockPool
                metadata: {name: %s}
                spec: {%s}
                """.formatted(name, spec));
    }

    /** Applies a spec, and returns the message of the Ready condition once that has the reason. */
    String apply(String spec, String reason) {
        applying(spec).run();
        return awaitCondition("Ready", reason);
    }

    /** Waits for a reason that refers to the current generation, and returns its message. */
    String awaitCondition(String type, String reason) {
        String condition = ".status.conditions[?(@.type=='" + type + "')]";
        String generation = SYSTEM.get(object(), ".metadata.generation");
        Kube.eventually(() -> assertThat(
                        SYSTEM.get(object(), "%s.observedGeneration} {%1$s.reason} {%1$s.message".formatted(condition)))
                .startsWith(generation + " " + reason + " "));
        return SYSTEM.get(object(), condition + ".message");
    }

    String status(String path) {
        return SYSTEM.get(object(), ".status." + path);
    }

    String object() {
        return "blockpool/" + name;
    }
}
