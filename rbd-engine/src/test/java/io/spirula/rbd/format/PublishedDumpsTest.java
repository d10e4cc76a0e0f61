package io.spirula.rbd.format;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.records.ParentLink;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.Map;
import java.util.TreeMap;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Omap values that public articles on RBD dumped from clusters of 2017 to 2021 decode to what the articles say. */
class PublishedDumpsTest {
    private static final Namespace POOL = new Namespace(1, "");

    @Test
    void aNewImage() {
        var header = decode(
                "371e643c9869",
                Map.of(
                        "create_timestamp", "6338265a84c17108",
                        "features", "0100000000000000",
                        "flags", "0000000000000000",
                        "object_prefix", "150000007262645f646174612e333731653634336339383639",
                        "order", "16",
                        "size", "0000004000000000",
                        "snap_seq", "0000000000000000"));

        assertThat(header.size()).isEqualTo(1L << 30);
        assertThat(header.layout()).isEqualTo(new Layout(22, 4 << 20, 1));
        assertThat(header.features()).containsExactly(Feature.LAYERING);
        assertThat(header.createdAt()).isEqualTo("2017-12-05T06:10:43.141672836Z");
        assertThat(header.dataObject(255).name()).isEqualTo("rbd_data.371e643c9869.00000000000000ff");
    }

    @Test
    void anImageWithDefaultFeatures() {
        var header = decode(
                "ac62a15cbf99",
                Map.of(
                        "features", "3d00000000000000",
                        "object_prefix", "150000007262645f646174612e616336326131356362663939",
                        "order", "16",
                        "size", "0000004000000000",
                        "snap_seq", "0400000000000000"));

        assertThat(header.features())
                .extracting(Feature::label)
                .containsExactly("layering", "exclusive-lock", "object-map", "fast-diff", "deep-flatten");
        assertThat(header.objectPrefix()).isEqualTo("rbd_data.ac62a15cbf99");
        assertThat(header.snapshotSequence()).isEqualTo(4);
    }

    @Test
    void aCloneWithASnapshotInTheOldEncoding() {
        String parent = "01012a000000" + "0800000000000000" + "0e0000006662646661633563656661316638"
                + "de00000000000000" + "0000000019000000";
        String snapshot = "06016b000000" + "7301000000000000" + "0400000074657374" + "0000000019000000"
                + "3d00000000000000" + parent + "00" + "0000000000000000" + "01010400000000000000" + "c47e6960bc832c0b";
        var header = decode(
                "60486b8b4567",
                Map.of(
                        "create_timestamp", "bb39686072aa491b",
                        "features", "3d00000000000000",
                        "object_prefix", "150000007262645f646174612e363034383662386234353637",
                        "order", "16",
                        "parent", parent,
                        "size", "0000008002000000",
                        "snapshot_0000000000000173", snapshot));

        var link =
                new ParentLink(new SnapshotRef(new ImageRef(new Namespace(8, ""), "fbdfac5cefa1f8"), 0xde), 100L << 30);
        var test = header.snapshot("test").orElseThrow();
        assertThat(bytes(snapshot)).hasSize(113);
        assertThat(header.size()).isEqualTo(10L << 30);
        assertThat(header.parent()).contains(link);
        assertThat(header.parentOf(test)).contains(link);
        assertThat(test.id()).isEqualTo(0x173);
        assertThat(test.size()).isEqualTo(100L << 30);
        assertThat(test.protection()).isEqualTo(Snapshot.Protection.UNPROTECTED);
        assertThat(test.createdAt().getEpochSecond()).isEqualTo(0x60697ec4);
    }

    @ParameterizedTest
    @CsvSource({
        "020000007762, wb",
        "0c000000333731653634336339383639, 371e643c9869",
        "08000000726264696d616765, rbdimage",
        "09000000726264696d61676532, rbdimage2",
        "0c000000616336326131356362663939, ac62a15cbf99",
        "0c000000616361306439313536323766, aca0d915627f",
        "0400000074657374, test",
        "0400000061616161, aaaa",
        "0c000000363034383662386234353637, 60486b8b4567",
        "0c000000363033643662386234353637, 603d6b8b4567"
    })
    void directoryValuesAndIdObjects(String dump, String text) {
        assertThat(new Decoder(bytes(dump)).string()).isEqualTo(text);
        assertThat(new Encoder().string(text).toBytes()).isEqualTo(bytes(dump));
    }

    @Test
    void everyTruncationOfARecordIsRefusedAsMalformed() {
        byte[] map = bytes("0e0000000101080000000400000000000000000c0000003f38aacb0100000000000000");
        assertThat(new ObjectStates(4).toBytes()).isEqualTo(map);
        for (int length = 0; length < map.length; length++) {
            byte[] cut = Arrays.copyOf(map, length);
            assertThatThrownBy(() -> ObjectStates.decode(cut)).matches(e -> Futures.is(e, Errno.MALFORMED));
        }
    }

    private static ImageHeader decode(String id, Map<String, String> dumps) {
        var omap = new TreeMap<String, byte[]>();
        dumps.forEach((key, dump) -> omap.put(key, bytes(dump)));
        return ImageHeader.decode(new ImageRef(POOL, id), omap);
    }

    private static byte[] bytes(String hex) {
        return HexFormat.of().parseHex(hex);
    }
}
