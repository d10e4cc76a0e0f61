package io.spirula.csi.node.stage;

import static io.spirula.csi.client.CsiClient.block;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.crypt.Encryption;
import io.spirula.csi.node.testing.FakeHost.Step;
import io.spirula.csi.node.testing.FakeNode;
import io.spirula.csi.node.testing.NodeRig;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.store.Futures;
import java.lang.foreign.Arena;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class LuksStagerTest extends NodeRig {
    private static CsiClient encrypting(CsiClient plain, String passphrase) {
        return plain.withClass(Map.of("encrypted", "true"), Map.of(Encryption.PASSPHRASE, passphrase));
    }

    @BeforeEach
    void encrypt() {
        client = encrypting(client, "open sesame");
    }

    @Test
    void aVolumeIsFormattedOnceGrowsAndOpensOnlyWithItsPassphrase() {
        Volume volume = inUse("kept");
        client.expand(volume, 32 * MIB);
        assertThat(expandOnNode(volume)).isEqualTo(32 * MIB);
        assertThat(totalBytes(volume)).isEqualTo(32 * MIB);
        release(client, volume);

        assertThatThrownBy(() -> use(node.client(), volume)).hasMessageContaining("no encryptionPassphrase");
        assertThatThrownBy(() -> use(encrypting(client, "guess"), volume)).hasMessageContaining("is not the one");
        assertNothingIsLeft(volume);

        assertThat(host.read(use(client, volume))).isEqualTo("kept");
        assertThat(host.count(Step.LUKS_FORMAT)).isOne();
    }

    @ParameterizedTest
    @EnumSource(names = {"LUKS_FORMAT", "LUKS_OPEN", "FORMAT", "MOUNT"})
    void aStageThatWasCutShortIsUndoneAndCanBeRepeated(Step step) {
        Volume volume = client.create("a", 16 * MIB);
        host.failOnce(step);

        assertThatThrownBy(() -> use(client, volume)).hasMessageContaining(step + " failed on purpose");
        assertNothingIsLeft(volume);

        host.write(use(client, volume), "works");
        release(client, volume);
        assertNothingIsLeft(volume);
    }

    @Test
    void dataWithNoHeaderIsNeverFormatted() {
        Volume volume = client.create("a", 16 * MIB);
        try (var image = open(volume, Access.SHARED)) {
            Futures.await(image.write(0, Arena.ofAuto().allocateFrom("plain text")));
        }

        assertThatThrownBy(() -> use(client, volume)).hasMessageContaining("will not be formatted");
        assertThat(host.count(Step.LUKS_FORMAT)).isZero();
        assertNothingIsLeft(volume);
    }

    @Test
    void whileOneWriterMakesTheKeyAnotherWaits() {
        client = client.with(block(Mode.MULTI_NODE_MULTI_WRITER));
        FakeNode two = startNode("two");
        CsiClient second = encrypting(two.client(), "open sesame").with(client.capability());
        Volume volume = client.create("a", MIB);
        var refusals = new CopyOnWriteArrayList<Throwable>();
        host.before(Step.LUKS_FORMAT, () -> refusals.add(catchThrowable(() -> second.stage(volume, staging(volume)))));

        host.write(use(client, volume), "shared");

        assertThat(refusals).singleElement().asString().contains("ABORTED", "another node may be giving");
        assertThat(two.host().devices().attachments()).isEmpty();
        assertThat(two.host().read(use(second, volume))).isEqualTo("shared");
        assertThat(two.host().count(Step.LUKS_FORMAT)).isZero();
    }
}
