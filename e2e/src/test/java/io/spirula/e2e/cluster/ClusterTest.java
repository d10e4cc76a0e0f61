package io.spirula.e2e.cluster;

import static org.assertj.core.api.Assertions.assertThat;

import java.lang.annotation.ElementType;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.lang.annotation.Target;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.extension.BeforeAllCallback;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.extension.ExtensionContext;
import org.junit.jupiter.api.extension.TestExecutionExceptionHandler;

/** Marks a test that runs on the cluster, with Spirula installed. */
@Target(ElementType.TYPE)
@Retention(RetentionPolicy.RUNTIME)
@Tag("cluster")
@ExtendWith(ClusterTest.Fixture.class)
@interface ClusterTest {
    final class Fixture implements BeforeAllCallback, TestExecutionExceptionHandler {
        private static boolean failed;

        @Override
        public void beforeAll(ExtensionContext context) {
            // After a failure the release may be broken, and each later test would wait out its time limits.
            assertThat(failed).as("an earlier test has failed on this cluster").isFalse();
            try {
                Release.ensureInstalled();
            } catch (RuntimeException | AssertionError e) {
                report();
                throw e;
            }
        }

        @Override
        public void handleTestExecutionException(ExtensionContext context, Throwable failure) throws Throwable {
            report();
            throw failure;
        }

        /** The cluster is gone by the time somebody reads the failure. */
        private static void report() {
            failed = true;
            for (String query : List.of(
                    "get pods,pvc,blockpools,poolmirrors,volumemirrors -A -o wide",
                    "get events -A --field-selector=type=Warning",
                    "logs -l app.kubernetes.io/name=spirula --all-containers --prefix --tail=20 --ignore-errors")) {
                System.err.println(
                        Kube.SYSTEM.kubectl(query.split(" ")).attempt().output());
            }
        }
    }
}
