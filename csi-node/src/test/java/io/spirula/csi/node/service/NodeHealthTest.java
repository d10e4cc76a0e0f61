package io.spirula.csi.node.service;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.fence.Holder;
import io.spirula.csi.node.testing.NodeRig;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.store.Errno;
import java.time.Duration;
import org.junit.jupiter.api.Test;

class NodeHealthTest extends NodeRig {
    @Test
    void anIoErrorIsReportedForTenMinutes() {
        Volume volume = inUse("kept");
        node.faulty().failReads(Errno.IO);
        assertThatThrownBy(() -> host.read(target(volume))).hasMessageContaining("on purpose");
        node.faulty().heal();

        host.ticker().advance(Duration.ofMinutes(9));
        assertThat(problems(volume)).containsExactly("IoErrors");
        host.ticker().advance(Duration.ofMinutes(2));
        assertThat(problems(volume)).isEmpty();
    }

    @Test
    void aMissingKeeperIsReported() {
        Volume volume = inUse("kept");
        assertThat(problems(volume)).isEmpty();

        host.devices().stopKeeper();
        assertThat(problems(volume)).containsExactly("CannotSurviveRestart");
    }

    @Test
    void aLostSessionIsReplacedWithoutAComplaint() {
        Volume volume = inUse("before");
        String first = holders(volume).all().getFirst().address();
        store.blocklist(first, Duration.ofHours(1));

        host.write(target(volume), "after");

        assertThat(holders(volume).all()).map(Holder::address).hasSize(1).doesNotContain(first);
        assertThat(problems(volume)).isEmpty();
    }
}
