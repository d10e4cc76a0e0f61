package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import io.spirula.cli.Spirula;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.UUID;
import org.junit.jupiter.api.AfterEach;

/** Runs the device verbs in this process. Only the server of a device is another. */
abstract class MapCases extends InDirectory {
    final String name = "disk-" + UUID.randomUUID();

    record Result(int status, String output, String errors) {}

    static Result attempt(String... words) {
        var output = new StringWriter();
        var errors = new StringWriter();
        int status = Spirula.run(List.of(words), new PrintWriter(output), new PrintWriter(errors));
        return new Result(status, output.toString().strip(), errors.toString());
    }

    static String run(String... words) {
        Result result = attempt(words);
        assertThat(result.status()).as(result.errors()).isZero();
        return result.output();
    }

    @AfterEach
    void unmapWhatIsLeft() {
        Host.cleanUp(directory);
        mapped().forEach(entry -> attempt("unmap", entry.get("device").getAsString()));
    }

    List<JsonObject> mapped() {
        return JsonParser.parseString(run("showmapped", "--format", "json")).getAsJsonArray().asList().stream()
                .map(JsonElement::getAsJsonObject)
                .filter(entry -> entry.get("name").getAsString().equals(name))
                .toList();
    }

    ImageRef create(ObjectStore session, String pool) {
        var images = new Images(session, session.pool(pool).defaultNamespace());
        images.create(name, 16 * MIB, ImageOptions.DEFAULT);
        return images.find(name).orElseThrow();
    }

    /** Maps a new image with no choice of type, uses and grows it, and unmaps it. */
    void mapUseAndUnmap(TestStore store, String expectedDriver, Runnable whileMapped) throws IOException {
        try (var session = Stores.open(store.address())) {
            ImageRef ref = create(session, store.pool());
            String spec = store.pool() + "/" + name;
            String device = expectedDriver.equals("loop")
                    ? run("map", spec, "--store", store.address(), "-t", "fuse")
                    : run("map", spec, "--store", store.address());
            assertThat(device).matches("/dev/" + expectedDriver + "\\d+");
            assertThat(mapped()).map(JsonObject::toString).containsExactly("""
                    {"id":"%s","pool":"%s","namespace":"","name":"%s","snap":"-","device":"%s"}""".formatted(
                            device.replaceAll("\\D", ""), store.pool(), name, device));
            whileMapped.run();

            Path mount = Files.createDirectory(directory.resolve("mount"));
            Host.PROGRAMS.check("mkfs.ext4", "-q", device);
            Host.PROGRAMS.check("mount", device, mount.toString());
            assertThat(attempt("unmap", device).status()).isEqualTo(Errno.BUSY.number());
            Host.PROGRAMS.check("umount", mount.toString());
            try (var image = Image.open(session, ref, Access.SHARED)) {
                image.grow(32 * MIB);
            }
            await().atMost(Duration.ofMinutes(1))
                    .until(() -> KernelDevice.named(device.substring("/dev/".length()))
                                    .orElseThrow()
                                    .sizeBytes()
                            == 32 * MIB);
            Host.writeDurably(Path.of(device), "through the kernel");

            run("device", "unmap", spec);
            assertThat(mapped()).isEmpty();
            assertThat(attempt("unmap", spec).status()).isEqualTo(Errno.INVALID.number());
            try (var image = Image.open(session, ref, Access.EXCLUSIVE)) {
                MemorySegment block = Arena.ofAuto().allocate(4096);
                Futures.await(image.read(0, block));
                assertThat(block.getString(0)).isEqualTo("through the kernel");
            }
        }
    }
}
