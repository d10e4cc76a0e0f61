package io.spirula.csi.node.host;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import java.time.Duration;
import java.util.List;

/** Runs the node's programs by argument list, never through a shell. */
@FunctionalInterface
public interface Programs {
    /** The limit for a program whose work does not grow with the volume. */
    Duration BRIEF = Duration.ofMinutes(2);

    /** The limit for a program whose work grows with the volume. */
    Duration LONG = Duration.ofHours(2);

    /** How a program ended, with the last of what it wrote to either stream. */
    record Result(String program, int status, String output) {
        /** Arguments stay out of the message, since mount options may hold secrets. */
        public CsiException failure() {
            return Fault.HOST.because(
                    program + " failed with status " + status + ": " + output.replaceAll("\\s+", " "));
        }

        public String orThrow() {
            if (status != 0) {
                throw failure();
            }
            return output;
        }
    }

    Result run(Duration limit, List<String> command);

    /** Runs a brief program that has to succeed, and gives its output. */
    default String check(String... command) {
        return run(BRIEF, List.of(command)).orThrow();
    }

    static Programs installed() {
        return new ChildProcesses();
    }
}
