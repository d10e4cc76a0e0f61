package io.spirula.e2e.cluster;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import org.junit.jupiter.api.extension.AfterAllCallback;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.BeforeAllCallback;
import org.junit.jupiter.api.extension.ExtensionContext;

/**
 * Gives each test class a working cluster. A failed test may leave anything behind: a stopped node, namespaces, CRDs or
 * a broken release. So after a failure the whole cluster is replaced, as soon as no other test is using it.
 */
final class ClusterFixture implements BeforeAllCallback, AfterEachCallback, AfterAllCallback {
    /** A chart that cannot be installed would otherwise make every class wait out the time limits. */
    private static final int MAX_FAILED_INSTALLS = 2;

    private static volatile boolean dirty;
    private static boolean installed;
    private static int failedInstalls;

    @Override
    public void beforeAll(ExtensionContext context) {
        prepare(context.getRequiredTestClass().getAnnotation(ExclusiveClusterTest.class));
    }

    @Override
    public void afterEach(ExtensionContext context) {
        noteFailure(context);
    }

    @Override
    public void afterAll(ExtensionContext context) {
        noteFailure(context);
    }

    /** @param exclusive null for a class that shares the cluster */
    private static synchronized void prepare(ExclusiveClusterTest exclusive) {
        assertThat(failedInstalls).as("installs that have failed in a row").isLessThan(MAX_FAILED_INSTALLS);
        boolean ownInstall = exclusive != null && exclusive.ownInstall();
        boolean mayBeInUse = exclusive == null && installed;
        if ((dirty && !mayBeInUse) || (ownInstall && installed)) {
            installed = false;
            dirty = true; // until the reset has succeeded
            Kube.PROVIDER.reset();
            dirty = false;
        }
        if (ownInstall) {
            dirty = true;
        } else if (!installed) {
            install();
        }
    }

    private static void install() {
        try {
            Release.installShared();
            installed = true;
            failedInstalls = 0;
        } catch (RuntimeException | AssertionError e) {
            failedInstalls++;
            dirty = true;
            report();
            throw e;
        }
    }

    private static void noteFailure(ExtensionContext context) {
        if (context.getExecutionException().isPresent()) {
            dirty = true;
            report();
        }
    }

    /** The cluster is gone by the time somebody reads the failure. */
    private static void report() {
        for (String query : List.of(
                "get pods,pvc,blockpools,poolmirrors,volumemirrors -A -o wide",
                "get events -A --field-selector=type=Warning",
                "logs -l app.kubernetes.io/name=spirula --all-containers --prefix --tail=20 --ignore-errors")) {
            System.err.println(Kube.SYSTEM.kubectl(query.split(" ")).attempt().output());
        }
    }
}
