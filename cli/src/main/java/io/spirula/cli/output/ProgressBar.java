package io.spirula.cli.output;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import java.util.function.DoubleConsumer;
import picocli.CommandLine.Option;

/** Shows how far long work has got, on standard error, if that is a terminal. */
public final class ProgressBar {
    @Option(names = "--no-progress", description = "Show no progress.")
    private boolean hidden;

    /** The work reports the part that is done, from 0 to 1, from any thread. */
    public void during(String label, Consumer<DoubleConsumer> work) {
        if (hidden || !isOnTerminal()) {
            work.accept(_ -> {});
            return;
        }
        var shown = new AtomicInteger();
        String outcome = "failed";
        try {
            work.accept(part -> {
                int percent = (int) (part * 100);
                if (shown.getAndAccumulate(percent, Math::max) < percent) {
                    System.err.print("\r" + label + ": " + percent + "% complete...");
                }
            });
            shown.set(100);
            outcome = "done";
        } finally {
            System.err.println("\r" + label + ": " + shown.get() + "% complete..." + outcome + ".");
        }
    }

    /** Java's console says nothing of standard error, and is absent when the data goes through a pipe. */
    private static boolean isOnTerminal() {
        try {
            return Files.readSymbolicLink(Path.of("/proc/self/fd/2")).toString().matches("/dev/(pts/|tty|console).*");
        } catch (IOException _) {
            return false;
        }
    }
}
