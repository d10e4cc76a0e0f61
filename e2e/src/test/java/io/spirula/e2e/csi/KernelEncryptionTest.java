package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.crypt.Encryption;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.csi.node.host.Programs;
import io.spirula.csi.request.Mounter;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.store.Futures;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** What needs dm-crypt. */
@Tag("in-guest")
class KernelEncryptionTest extends DriverRig {
    private static final String PLAIN = "nobody else may read this";

    private static CsiClient encrypting(CsiClient client, String kmsId, String passphrase) {
        var parameters = new HashMap<>(client.parameters());
        parameters.putAll(Map.of("encrypted", "true", "encryptionKMSID", kmsId));
        var secrets = new HashMap<>(client.secrets());
        secrets.put(Encryption.PASSPHRASE, passphrase);
        return client.withClass(parameters, secrets);
    }

    /** cryptsetup would spend seconds on each key, and more on measuring an emulated processor. */
    @BeforeEach
    void makeKeysCheap() {
        intercept("cryptsetup", (limit, command) -> {
            var cheap = new ArrayList<>(command);
            if (command.contains("luksFormat")) {
                cheap.addAll(List.of("--pbkdf-force-iterations=4", "--pbkdf-memory=32"));
            }
            return Host.PROGRAMS.run(limit, cheap);
        });
    }

    @Test
    void aVolumeAndItsRestoredSnapshotMountAndTheStoreHoldsNoPlainText() throws IOException {
        CsiClient plain = client;
        client = encrypting(client, "metadata", "open sesame");
        Volume volume = client.create("a", 16 * MIB);
        Host.writeDurably(use(client, volume).resolve("file"), PLAIN);
        var snapshot = client.snapshot("s", volume);
        client.expand(volume, 48 * MIB);
        assertThat(expandOnNode(volume)).isEqualTo(48 * MIB);
        assertThat(totalBytes(volume)).isGreaterThan(32 * MIB);
        Host.writeDurably(target(volume).resolve("file"), "later");

        Volume restored = client.restore("b", 16 * MIB, snapshot);
        var reader = client.with(CsiClient.filesystem("ext4", Mode.MULTI_NODE_READER_ONLY));
        assertThat(use(reader, restored).resolve("file")).hasContent(PLAIN);
        release(client, restored);
        assertThat(use(client, restored).resolve("file")).hasContent(PLAIN);
        release(client, restored);
        release(client, volume);
        assertNothingIsLeft();

        assertThat(new ImageMetadata(store, imageOf(volume)).get("rbd.csi.ceph.com/encrypted"))
                .contains("encrypted");
        assertThat(commands.toString()).doesNotContain("open sesame");
        assertThat(storeHolds(PLAIN) || storeHolds("open sesame")).isFalse();
        CsiClient control = plain.with(CsiClient.block(Mode.SINGLE_NODE_WRITER));
        Volume open = control.create("control", MIB);
        Host.writeDurably(use(control, open), PLAIN);
        release(control, open);
        assertThat(storeHolds(PLAIN))
                .as("the search finds what is not encrypted")
                .isTrue();
    }

    @Test
    void aRawDeviceOnKrbdHasItsWholeSizeAndOpensOnlyWithItsPassphrase() throws IOException {
        try (var storageClass = TestClass.create(TestStore.Type.CEPH, directory, Mounter.KRBD)) {
            CsiClient raw = storageClass.on(client).with(CsiClient.block(Mode.SINGLE_NODE_WRITER));
            client = encrypting(raw, "default", "open sesame\n");
            Volume volume = client.create("a", 2 * MIB);
            Host.writeDurably(use(client, volume), PLAIN);
            assertThat(problems(client, volume)).doesNotContain("KernelClientLost");
            Path reader = directory.resolve("reader");
            client.publish(volume, staging(volume), reader, true);
            assertThat(Host.firstBlock(reader)).startsWith(PLAIN);
            assertThatThrownBy(() -> Host.writeDurably(reader, "lost")).isInstanceOf(IOException.class);
            client.expand(volume, 3 * MIB);
            expandOnNode(volume);
            assertThat(totalBytes(volume)).isEqualTo(3 * MIB);
            assertThat(Host.PROGRAMS.check("blockdev", "--getsize64", reader.toString()))
                    .isEqualTo("3145728");
            client.unpublish(volume, reader);
            release(client, volume);

            assertThatThrownBy(() -> raw.stage(volume, staging(volume)))
                    .hasMessageContaining("no encryptionPassphrase");
            assertThatThrownBy(() -> encrypting(raw, "default", "guess").stage(volume, staging(volume)))
                    .hasMessageContaining("is not the one");
            assertNothingIsLeft();
            assertThat(Host.firstBlock(use(encrypting(raw, "default", "open sesame"), volume)))
                    .startsWith(PLAIN);
            release(client, volume);
        }
    }

    /** The node's LuksStagerTest has the same on a fake host. */
    @Test
    @Tag("soak")
    void aFormatThatWasCutShortIsRepeatedAndOtherDataIsNeverFormatted() throws IOException {
        client = encrypting(client, "default", "open sesame");
        Volume volume = client.create("a", 16 * MIB);
        Programs working = programs;
        programs = (limit, command) -> command.getFirst().equals("mkfs.ext4")
                ? new Programs.Result("mkfs.ext4", 1, "cut short")
                : working.run(limit, command);
        assertThatThrownBy(() -> client.stage(volume, staging(volume))).hasMessageContaining("cut short");
        assertNothingIsLeft();
        programs = working;
        assertThat(use(client, volume).resolve("lost+found")).exists();
        release(client, volume);

        Volume written = client.create("b", 16 * MIB);
        try (var image = open(written, Access.SHARED)) {
            Futures.await(image.write(0, Arena.ofAuto().allocateFrom(PLAIN)));
        }
        assertThatThrownBy(() -> client.stage(written, staging(written))).hasMessageContaining("will not be formatted");
    }

    /** The header is made by ceph-csi's own command line, and the image has only what that records. */
    @Test
    void aVolumeThatCephCsiFormattedOpens() throws IOException {
        client = client.with(CsiClient.block(Mode.SINGLE_NODE_WRITER));
        Volume volume = client.create("a", 17 * MIB);
        String key =
                Files.writeString(directory.resolve("key"), "open sesame\n").toString();
        String device = use(client, volume).toString();
        programs.check("cryptsetup", "-q", "luksFormat", "--type", "luks2", "--hash", "sha256", device, "-d", key);
        programs.check("cryptsetup", "luksOpen", device, "theirs", "--disable-keyring", "-d", key);
        Host.writeDurably(Path.of("/dev/mapper/theirs"), PLAIN);
        programs.check("cryptsetup", "luksClose", "theirs");
        release(client, volume);
        new ImageMetadata(store, imageOf(volume)).set("rbd.csi.ceph.com/encrypted", "encrypted");

        assertThat(Host.firstBlock(use(encrypting(client, "default", "open sesame\n"), volume)))
                .startsWith(PLAIN);
        release(client, volume);
    }

    private void assertNothingIsLeft() {
        Host.assertNothingAttachedUnder(directory);
        assertThat(KernelDevice.where("dm-", "dm/name", _ -> true)).isEmpty();
    }

    private boolean storeHolds(String text) {
        Futures.await(store.flush());
        var result = Host.PROGRAMS.run(
                Programs.BRIEF,
                List.of(
                        "grep",
                        "-rqF",
                        "--devices=skip",
                        text,
                        directory.resolve("store").toString()));
        assertThat(result.status()).as(result.output()).isIn(0, 1);
        return result.status() == 0;
    }
}
