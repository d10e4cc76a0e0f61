package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.spirula.csi.node.fuse.FuseKeeper;
import io.spirula.proto.csi.Volume;
import java.io.IOException;
import java.nio.file.Files;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A child that waits for a paused volume would keep the pod from ending, and its successor from starting. */
@Tag("mounts")
class PodStopTest extends DriverRig {
    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aStoppingPodSyncsOnlyWhatNobodyCanTakeOver(boolean withKeeper) throws IOException {
        if (withKeeper) {
            Thread.ofPlatform().daemon().start(() -> FuseKeeper.run(directory.resolve("one"), true));
            await().until(() -> Files.exists(directory.resolve("one/keeper/socket")));
        }
        Volume volume = client.withClass(BY_FUSE, Map.of()).create("a", 16 * MIB);
        use(client, volume);
        commands.clear();

        lastNode.close();
        assertThat(commands.stream().anyMatch(command -> command.getFirst().equals("sync")))
                .isEqualTo(!withKeeper);
    }
}
