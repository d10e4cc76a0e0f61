package io.spirula.e2e.csi;

import io.spirula.csi.request.Mounter;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("in-guest")
class KernelRestartTest extends InDirectory {
    @Test
    void verifiedIoOnNbdGoesOnThroughKills() throws Exception {
        var store = TestStore.create(TestStore.Type.EMBEDDED, directory);
        new KillDrill(directory, store, Mounter.NBD, "ext4").run(Integer.getInteger("spirula.kills", 1));
    }
}
