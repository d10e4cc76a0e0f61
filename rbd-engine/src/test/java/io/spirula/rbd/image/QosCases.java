package io.spirula.rbd.image;

import static io.spirula.rbd.image.Rig.MIB;
import static io.spirula.rbd.image.Rig.SMALL;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.device.ImageDevice;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

interface QosCases extends OnRig {
    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    default void aLimitReachesAnAttachedImageAndDelaysNoSnapshot(boolean journaled) {
        var ref = rig().create("slow", MIB, SMALL);
        if (journaled) {
            rig().with(ref, image -> image.setFeatures(Set.of(Feature.JOURNALING), true));
        }
        var metadata = new ImageMetadata(rig().store, ref);
        var write = new BlockDevice.Write(0, MemorySegment.ofArray(Rig.noise(1, 4096)));
        try (var image = Image.open(rig().store, ref, Access.EXCLUSIVE)) {
            var device = new ImageDevice(image);
            metadata.set("conf_rbd_qos_write_bps_limit", "1");
            Futures.await(device.submit(write));

            var held = device.submit(write);
            Futures.await(device.submit(new BlockDevice.Read(0, MemorySegment.ofArray(new byte[512]))));
            rig().snapshot(ref, "meanwhile");
            assertThat(held).isNotDone();

            metadata.remove("conf_rbd_qos_write_bps_limit");
            assertThat(held).succeedsWithin(Duration.ofMinutes(1));
        }
    }

    @Test
    default void aLimitThatIsNoNumberIsRefused() {
        var metadata = new ImageMetadata(rig().store, rig().create("plain", MIB, SMALL));

        Rig.assertFails(Errno.INVALID, "whole number", () -> metadata.set("conf_rbd_qos_iops_limit", "fast"));

        assertThat(metadata.all()).isEmpty();
    }
}
