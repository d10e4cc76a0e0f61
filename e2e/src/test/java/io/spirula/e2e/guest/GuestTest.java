package io.spirula.e2e.guest;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.testing.CephLab;
import java.nio.file.Path;
import java.util.concurrent.TimeUnit;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/**
 * Boots one guest, whose kernel has the modules that a build machine may lack, and runs the tests tagged {@code
 * in-guest} there. {@code -Dspirula.guest=REGEX} picks some by their {@code Class#method}.
 */
@Tag("guest")
class GuestTest {
    private static final int MINUTES = 40;

    /** For every JVM in the guest, where compiling and verifying cost more than the tests themselves. */
    private static final String FOR_AN_EMULATOR = "-XX:TieredStopAtLevel=1"
            + " -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote -XX:-UsePerfData";

    @Test
    @Timeout(value = MINUTES + 1, unit = TimeUnit.MINUTES)
    void theTestsThatNeedAnotherKernelPass() throws Exception {
        String root = System.getProperty("spirula.root");
        var builder = new ProcessBuilder(
                        root + "/e2e/tools/guest-run",
                        Path.of(System.getProperty("java.home"), "bin/java").toString(),
                        "@" + root + "/build/jvm.options",
                        "-Djunit.jupiter.execution.timeout.default=15m",
                        "-Djava.io.tmpdir=/run",
                        "-Dspirula.root=" + root,
                        "-Dspirula.kills=" + Integer.getInteger("spirula.kills", 1),
                        "-cp",
                        System.getProperty("java.class.path"),
                        InGuest.class.getName(),
                        System.getProperty("spirula.guest", ""))
                .redirectErrorStream(true);
        builder.environment().put("JAVA_TOOL_OPTIONS", FOR_AN_EMULATOR);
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
