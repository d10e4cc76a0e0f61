package io.spirula.csi.node.attach;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.node.host.Programs;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** Loads kernel modules. */
final class KernelModules {
    private KernelModules() {}

    /** True if the kernel has the module now. */
    static boolean load(Programs programs, String name) {
        Path loaded = Path.of("/sys/module", name);
        if (!Files.exists(loaded) && Files.exists(Path.of("/lib/modules", System.getProperty("os.version")))) {
            try {
                programs.run(Programs.BRIEF, List.of("modprobe", name));
            } catch (CsiException _) {
                // no modprobe, and so no module
            }
        }
        return Files.exists(loaded);
    }
}
