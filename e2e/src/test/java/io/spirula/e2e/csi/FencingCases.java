package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.request.Mounter;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** Node "one" is lost to Kubernetes but runs on, which is the worst that a lost node can do. */
abstract class FencingCases extends DriverRig {
    void loseANode(TestStore.Type type, Mounter mounter) throws IOException {
        try (var storageClass = TestClass.create(type, directory, mounter)) {
            CsiClient one = storageClass.on(client).with(CsiClient.block(Mode.SINGLE_NODE_WRITER));
            CsiClient two = storageClass.on(startNode("two")).with(one.capability());
            Volume moved = one.create("moved", MIB);
            Volume bystander = one.create("bystander", MIB);
            one.attach(moved, "one");
            one.attach(bystander, "one");
            Path old = use(one, moved);
            Host.writeDurably(old, "flushed");
            use(one, bystander);
            Path staging = Files.createDirectory(directory.resolve("staging-two"));
            Path next = directory.resolve("target-two");
            assertThatThrownBy(() -> two.attach(moved, "two")).hasMessageContaining("is published to node one");
            assertThatThrownBy(() -> two.stage(moved, staging)).hasMessageContaining("is attached to node one");

            two.detach(moved, "one");
            assertThatThrownBy(() -> Host.writeDurably(old, "too late")).isInstanceOf(IOException.class);
            two.attach(moved, "two");
            two.stage(moved, staging);
            two.publish(moved, staging, next, false);
            assertThat(Host.firstBlock(next)).startsWith("flushed");

            two.detach(moved, "one"); // a late repeat must not hit whoever has the volume now
            Host.writeDurably(next, "the new holder's");
            assertThatThrownBy(() -> Host.writeDurably(old, "still too late")).isInstanceOf(IOException.class);
            assertThat(problems(one, moved)).containsExactly("Fenced");
            Host.writeDurably(target(bystander), "carries on");
            assertThat(Host.firstBlock(target(bystander))).startsWith("carries on");

            release(one, moved);
            release(one, bystander);
            assertThat(Host.firstBlock(next)).startsWith("the new holder's");
            assertThat(problems(two, moved)).isSubsetOf("CannotSurviveRestart");
            two.unpublish(moved, next);
            two.unstage(moved, staging);
            Host.assertNothingAttachedUnder(directory);
        }
    }
}
