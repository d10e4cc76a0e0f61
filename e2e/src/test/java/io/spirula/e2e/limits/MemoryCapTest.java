package io.spirula.e2e.limits;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.awaitility.Awaitility.await;

import io.spirula.cli.Spirula;
import io.spirula.csi.client.CsiClient;
import io.spirula.csi.server.CsiEndpoint;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Groups;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.testing.ChildJvm;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.RandomAccessFile;
import java.io.StringWriter;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** What is past a limit is refused by a process that has far too little memory to take it in, and that lives on. */
@Tag("faults")
class MemoryCapTest {
    private static final int MIB = 1 << 20;
    private static final List<String> CAP =
            List.of("-Xmx96m", "-XX:MaxDirectMemorySize=128m", "-XX:+ExitOnOutOfMemoryError");
    private static final ImageOptions PLAIN = ImageOptions.DEFAULT.withFeatures(Set.of(Feature.LAYERING));

    @TempDir
    private Path directory;

    @Test
    void commandsPastALimitAreRefused() throws IOException {
        fillToTheLimits();
        Path huge = directory.resolve("huge");
        try (var file = new RandomAccessFile(huge.toFile(), "rw")) {
            file.setLength(1L << 40);
        }
        var refusals = new LinkedHashMap<String, String>();
        refusals.put("create big --size 2097152T", "1 EiB");
        refusals.put("create big --size 1000T", "objects that an object map holds");
        refusals.put("create big --size 1G --stripe-unit 4K --stripe-count 2000000", "stripe");
        refusals.put("create " + "n".repeat(100_000) + " --size 1G", "255 bytes");
        refusals.put("resize mapped --size 1000T", "objects that an object map holds");
        refusals.put("snap create snapshotted@one-more", "1000 snapshots");
        refusals.put("clone deep32@s one-deeper", "32 ancestors");
        refusals.put("group image add crowd mapped", "at most 256 images");
        refusals.put("image-meta set mapped key " + "v".repeat(100_000), "at most 65536");
        refusals.put("image-meta set noted one-more " + "v".repeat(65_536), "4194304 bytes");
        refusals.put("rados -p rbd put object " + huge, "64 MiB");
        refusals.put("bench mapped --io-type write --io-size 32M --io-threads 4096", "at most");
        var arguments = new ArrayList<>(List.of(store()));
        arguments.addAll(refusals.keySet());

        try (var child = new ChildJvm(CAP, Commands.class, arguments.toArray(String[]::new))) {
            for (String cause : refusals.values()) {
                assertThat(child.next(Commands.PREFIX).orElseThrow())
                        .startsWith("spirula: ")
                        .contains(cause)
                        .hasSizeLessThan(300);
            }
        }
    }

    @Test
    void callsPastALimitAreRefused() throws IOException {
        try (var _ = controller();
                var client = CsiClient.connect(endpoint())) {
            var parameters = IntStream.range(0, 10_000).boxed().collect(Collectors.toMap(key -> "k" + key, _ -> "v"));
            var refusals = Map.of(
                    "exceeds maximum size", client.createRequest("n".repeat(200 * MIB), MIB),
                    "256 characters", client.createRequest("n".repeat(500_000), MIB),
                    "128", client.createRequest("n", MIB).putAllParameters(parameters),
                    "OUT_OF_RANGE", client.createRequest("n", 1L << 62));
            client.delete(client.create("first", MIB));
            refusals.forEach((cause, request) -> assertThat(catchThrowable(() -> client.create(request)))
                    .hasMessageContaining(cause)
                    .message()
                    .hasSizeLessThan(400));
            assertThat(client.create("last", MIB).getCapacityBytes()).isEqualTo(MIB);
        }
    }

    @Test
    void manyBusySessionsWaitAndDoNotFillTheStoresMemory() throws IOException {
        var sessions = new ArrayList<ObjectStore>();
        try (var _ = controller();
                var client = CsiClient.connect(endpoint())) {
            client.create("so that the controller owns the store", MIB);
            IntStream.range(0, 20).forEach(_ -> sessions.add(Stores.open(store())));
            var place = sessions.getFirst().pool("rbd").defaultNamespace();
            var data = MemorySegment.ofArray(new byte[MIB]).fill((byte) 7);
            var writes = new ArrayList<CompletableFuture<Void>>();
            for (int piece = 0; piece < 24; piece++) {
                for (var session : sessions) {
                    writes.add(session.write(
                            place.object("o" + session.session().id()), new Change.Write((long) piece * MIB, data)));
                }
            }
            Futures.await(Futures.all(writes));
            for (var session : sessions) {
                assertThat(Futures.await(session.read(
                                place.object("o" + session.session().id()), new Query.Size())))
                        .isEqualTo(24L * MIB);
                session.close();
            }
            // A client would have taken the store over from an owner that died.
            assertThat(client.create("last", MIB).getCapacityBytes()).isEqualTo(MIB);
        } finally {
            sessions.forEach(ObjectStore::close);
        }
    }

    private void fillToTheLimits() {
        try (var store = Stores.open(store())) {
            var place = store.pool("rbd").defaultNamespace();
            var images = new Images(store, place);
            images.create("mapped", 1L << 30, ImageOptions.DEFAULT);
            try (var image =
                    Image.open(store, new ImageRef(place, images.create("snapshotted", MIB, PLAIN)), Access.SHARED)) {
                IntStream.range(0, 1000).forEach(number -> image.createSnapshot("s" + number));
            }
            var deepest = new ImageRef(place, images.create("deep0", MIB, PLAIN));
            for (int depth = 0; depth <= 32; depth++) {
                try (var image = Image.open(store, deepest, Access.SHARED)) {
                    var snapshot =
                            new SnapshotRef(deepest, image.createSnapshot("s").id());
                    deepest = depth == 32
                            ? deepest
                            : new ImageRef(place, images.clone(snapshot, "deep" + (depth + 1), PLAIN));
                }
            }
            var crowd = new Groups(store, place).create("crowd");
            IntStream.range(0, 256)
                    .forEach(number -> crowd.add(new ImageRef(place, images.create("member" + number, MIB, PLAIN))));
            var metadata = new ImageMetadata(store, new ImageRef(place, images.create("noted", MIB, PLAIN)));
            IntStream.range(0, 63).forEach(number -> metadata.set("key" + number, "v".repeat(65_536)));
        }
    }

    private ChildJvm controller() throws IOException {
        var child = new ChildJvm(
                CAP,
                Spirula.class,
                "csi-controller",
                "--store",
                store(),
                "--endpoint",
                "unix://" + endpoint().socket(),
                "--cluster-config",
                directory.resolve("config.json").toString(),
                "--cluster-secrets",
                directory.toString());
        try {
            await().atMost(Duration.ofMinutes(1))
                    .until(() -> Files.exists(endpoint().socket()));
        } catch (RuntimeException e) {
            child.close();
            throw e;
        }
        return child;
    }

    private String store() {
        return directory.resolve("store").toString();
    }

    private CsiEndpoint endpoint() {
        return new CsiEndpoint(directory.resolve("csi.sock"));
    }

    /** Takes a store and commands, and prints the complaint of each. */
    static final class Commands {
        static final String PREFIX = "outcome: ";

        public static void main(String[] arguments) {
            try (var _ = Stores.open(arguments[0])) {
                for (String words : List.of(arguments).subList(1, arguments.length)) {
                    var errors = new StringWriter();

                    Spirula.run(
                            List.of((words + " --store " + arguments[0]).split(" ", -1)),
                            new PrintWriter(new StringWriter()),
                            new PrintWriter(errors));
                    System.out.println(PREFIX + errors.toString().strip());
                }
            }
        }
    }
}
