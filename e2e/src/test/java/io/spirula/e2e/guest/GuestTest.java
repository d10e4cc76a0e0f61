package io.spirula.e2e.guest;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.e2e.csi.ClassCache;
import io.spirula.rbd.testing.CephLab;
import io.spirula.rbd.testing.Seeds;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.parallel.Execution;
import org.junit.jupiter.api.parallel.ExecutionMode;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * Boots guests, whose kernel has the modules that a build machine may lack, and runs the tests tagged {@code in-guest}
 * there. {@code -Dspirula.guest=REGEX} picks some by their {@code Class#method}.
 */
@Tag("guest")
class GuestTest {
    private static final int MINUTES = 40;

    /** For every JVM in the guest, where verifying classes costs more than the tests themselves. */
    private static final String FOR_AN_EMULATOR =
            "-XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote -XX:-UsePerfData";

    /** With programs at the same addresses each time, QEMU reuses its translations, which halves the start of each. */
    private static final String WITH_FIXED_ADDRESSES = "echo 0 >/proc/sys/kernel/randomize_va_space && exec \"$@\"";

    /** A guest uses one core, so two share the tests: those with the driver in their own JVM, and all others. */
    static List<String> shares() {
        String inProcess = "KernelPathsTest|KernelEncryptionTest";
        String chosen = System.getProperty("spirula.guest");
        return chosen == null ? List.of(inProcess, "^(?!.*(" + inProcess + "))") : List.of(chosen);
    }

    @ParameterizedTest
    @MethodSource("shares")
    @Execution(ExecutionMode.CONCURRENT)
    @Timeout(value = MINUTES + 1, unit = TimeUnit.MINUTES)
    void theTestsThatNeedAnotherKernelPass(String share) throws Exception {
        String root = System.getProperty("spirula.root");
        ClassCache cache = ClassCache.get();
        var builder = new ProcessBuilder(
                        root + "/e2e/tools/guest-run",
                        "sh",
                        "-c",
                        WITH_FIXED_ADDRESSES,
                        "sh",
                        Path.of(System.getProperty("java.home"), "bin/java").toString(),
                        "@" + root + "/build/jvm.options",
                        "-Djunit.jupiter.execution.timeout.default=15m",
                        "-Djava.io.tmpdir=/run",
                        "-Dspirula.root=" + root,
                        "-Dspirula.kills=" + Integer.getInteger("spirula.kills", 1),
                        "-Dspirula.soak=" + Seeds.isSoak(),
                        "-cp",
                        cache.classPath(),
                        InGuest.class.getName(),
                        share)
                .redirectErrorStream(true);
        builder.environment().put("JAVA_TOOL_OPTIONS", cache.options() + " " + FOR_AN_EMULATOR);
        builder.environment().put("GUEST_PORTS", cephPorts());
        builder.environment().put("GUEST_TIMEOUT", Long.toString(TimeUnit.MINUTES.toSeconds(MINUTES)));
        Process guest = builder.start();
        try (var output = guest.inputReader()) {
            output.lines().forEach(System.out::println);
            assertThat(guest.waitFor()).as("the guest's status; see its output").isZero();
        } finally {
            guest.destroy();
        }
    }

    private static String cephPorts() {
        return Pattern.compile("v[12]:127\\.0\\.0\\.1:(\\d+)")
                .matcher(CephLab.ceph("mon", "dump") + CephLab.ceph("osd", "dump"))
                .results()
                .map(address -> address.group(1))
                .distinct()
                .collect(Collectors.joining(" "));
    }
}
