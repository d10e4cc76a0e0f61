package io.spirula.e2e.guest;

import io.spirula.rbd.testing.Seeds;
import java.io.PrintWriter;
import java.util.regex.Pattern;
import org.junit.platform.engine.FilterResult;
import org.junit.platform.engine.TestExecutionResult;
import org.junit.platform.engine.discovery.DiscoverySelectors;
import org.junit.platform.engine.support.descriptor.MethodSource;
import org.junit.platform.launcher.PostDiscoveryFilter;
import org.junit.platform.launcher.TagFilter;
import org.junit.platform.launcher.TestExecutionListener;
import org.junit.platform.launcher.TestIdentifier;
import org.junit.platform.launcher.core.LauncherDiscoveryRequestBuilder;
import org.junit.platform.launcher.core.LauncherFactory;
import org.junit.platform.launcher.listeners.SummaryGeneratingListener;

/** The guest's side of {@link GuestTest}. Maven would take minutes to start there. */
final class InGuest implements TestExecutionListener {
    private long started;

    public static void main(String[] arguments) {
        var wanted = Pattern.compile(arguments[0]);
        PostDiscoveryFilter byName =
                test -> FilterResult.includedIf(!(test.getSource().orElse(null) instanceof MethodSource method)
                        || wanted.matcher(method.getClassName() + "#" + method.getMethodName())
                                .find());
        var results = new SummaryGeneratingListener();
        LauncherFactory.create()
                .execute(
                        LauncherDiscoveryRequestBuilder.request()
                                .selectors(DiscoverySelectors.selectPackage("io.spirula.e2e.csi"))
                                .filters(
                                        TagFilter.includeTags(Seeds.isSoak() ? "in-guest" : "in-guest & !soak"), byName)
                                .build(),
                        results,
                        new InGuest());
        var summary = results.getSummary();
        summary.printFailuresTo(new PrintWriter(System.out, true), 30);
        // Exiting would wait for whatever a failed test left stalled.
        Runtime.getRuntime().halt(summary.getTotalFailureCount() == 0 && summary.getTestsSucceededCount() > 0 ? 0 : 1);
    }

    @Override
    public void executionStarted(TestIdentifier test) {
        started = System.nanoTime();
    }

    @Override
    public void executionFinished(TestIdentifier test, TestExecutionResult result) {
        if (test.isTest() && test.getSource().orElse(null) instanceof MethodSource method) {
            System.out.printf(
                    "%s %s in %d s: %s%n",
                    result.getStatus(),
                    method.getMethodName(),
                    (System.nanoTime() - started) / 1_000_000_000,
                    result.getThrowable().map(Throwable::toString).orElse(test.getDisplayName()));
        }
    }
}
