package io.spirula.cli.pool;

import static io.spirula.cli.flags.PoolFlags.USAGE;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.JsonArray;
import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.Printer;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.OmapKeys;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Query;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;

@Command(
        name = "rados",
        description = "The objects under the images, as the rados tool has them. A change here can ruin an image.")
public final class RadosCommand {
    private static final int CHUNK_BYTES = 4 << 20;

    /** The object is replaced in one write, so that a failure changes nothing. */
    private static final int MAX_PUT_BYTES = 64 << 20;

    @picocli.CommandLine.Spec
    private @Nullable CommandSpec command;

    @Command(description = "List a pool's objects.", customSynopsis = USAGE)
    void ls(@Mixin PoolFlags flags, @Mixin Printer output) {
        try (var store = flags.openToList()) {
            var namespace = namespace(store, flags);
            if (output.isJson()) {
                var rows = new JsonArray();
                store.listObjects(
                        namespace, name -> rows.add(Json.object("namespace", namespace.name(), "name", name)));
                output.print(rows);
            } else {
                store.listObjects(namespace, name -> Printer.line(command, name));
            }
        }
    }

    @Command(
            description = "Write an object's data to a file, or to - for standard output.",
            customSynopsis = USAGE + "OBJECT FILE")
    void get(@Mixin PoolFlags flags) throws IOException {
        String name = flags.next("an object");
        String file = flags.next("a file");
        try (var store = flags.open()) {
            var object = namespace(store, flags).object(name);
            long size = size(store, object);
            try (var out = file.equals("-")
                    ? new FileOutputStream(FileDescriptor.out)
                    : Files.newOutputStream(Path.of(file))) {
                var chunk = new byte[CHUNK_BYTES];
                for (long offset = 0; offset < size; offset += CHUNK_BYTES) {
                    out.write(
                            chunk,
                            0,
                            Futures.await(store.read(object, new Query.Read(offset, MemorySegment.ofArray(chunk)))));
                }
            }
        }
    }

    @Command(
            description = "Replace an object's data with a file of at most 64 MiB, or with - for standard input.",
            customSynopsis = USAGE + "OBJECT FILE")
    void put(@Mixin PoolFlags flags) throws IOException {
        String name = flags.next("an object");
        change(flags, name, new Change.WriteFull(MemorySegment.ofArray(read(flags.next("a file")))));
    }

    @Command(description = "Delete objects.", customSynopsis = USAGE + "OBJECT...")
    void rm(@Mixin PoolFlags flags) {
        var names = Stream.concat(Stream.of(flags.next("an object")), flags.rest().stream())
                .toList();
        try (var store = flags.open()) {
            names.forEach(
                    name -> Futures.await(store.write(namespace(store, flags).object(name), new Change.Remove())));
            Futures.await(store.flush());
        }
    }

    @Command(description = "Show an object's size.", customSynopsis = USAGE + "OBJECT")
    void stat(@Mixin PoolFlags flags) {
        String name = flags.next("an object");
        try (var store = flags.open()) {
            Printer.line(
                    command,
                    flags.defaults().pool() + "/" + name + " mtime unknown, size "
                            + size(store, namespace(store, flags).object(name)));
        }
    }

    @Command(description = "Show an object's keys and values.", customSynopsis = USAGE + "OBJECT")
    void listomapvals(@Mixin PoolFlags flags) {
        String name = flags.next("an object");
        try (var store = flags.open()) {
            var object = namespace(store, flags).object(name);
            size(store, object);
            Omaps.list(store, object, "")
                    .forEach((key, value) -> Printer.line(
                            command,
                            (key.chars().allMatch(HexDump::isPrintable)
                                            ? key
                                            : "key (" + key.length() + " bytes):\n" + HexDump.of(OmapKeys.toBytes(key)))
                                    + "\n" + shown(value)));
        }
    }

    @Command(description = "Show a key's value, or write it to a file.", customSynopsis = USAGE + "OBJECT KEY [FILE]")
    void getomapval(@Mixin PoolFlags flags) throws IOException {
        String name = flags.next("an object");
        String key = flags.next("a key");
        var file = flags.optionalNext();
        try (var store = flags.open()) {
            var object = namespace(store, flags).object(name);
            size(store, object);
            byte[] value = Omaps.get(store, object, OmapKeys.fromText(key))
                    .orElseThrow(() -> Errno.NOT_PERMITTED.because("'" + name + "' has no key '" + key + "'"));
            if (file.isEmpty()) {
                Printer.line(command, shown(value));
            } else if (file.get().equals("-")) {
                System.out.writeBytes(value);
                System.out.flush();
            } else {
                Files.write(Path.of(file.get()), value);
                Printer.line(command, "Writing to " + file.get());
            }
        }
    }

    @Command(
            description = "Set a key, to standard input if no value is given.",
            customSynopsis = USAGE + "OBJECT KEY [VALUE]")
    void setomapval(@Mixin PoolFlags flags) throws IOException {
        String name = flags.next("an object");
        String key = OmapKeys.fromText(flags.next("a key"));
        var text = flags.optionalNext();
        change(
                flags,
                name,
                new Change.SetOmap(Map.of(key, text.isPresent() ? text.get().getBytes(UTF_8) : read("-"))));
    }

    private static void change(PoolFlags flags, String name, Change change) {
        try (var store = flags.openOrCreate()) {
            Futures.await(store.write(namespace(store, flags).object(name), change));
            Futures.await(store.flush());
        }
    }

    private static byte[] read(String file) throws IOException {
        try (var in = file.equals("-") ? System.in : Files.newInputStream(Path.of(file))) {
            checkSize(file, file.equals("-") ? 0 : Files.size(Path.of(file)));
            byte[] bytes = in.readNBytes(MAX_PUT_BYTES + 1);
            checkSize(file, bytes.length); // a pipe tells its size only now
            return bytes;
        }
    }

    private static void checkSize(String file, long bytes) {
        if (bytes > MAX_PUT_BYTES) {
            throw Errno.TOO_BIG.because(file + " has more than the 64 MiB of one write");
        }
    }

    private static String shown(byte[] value) {
        return "value (" + value.length + " bytes) :\n" + HexDump.of(value);
    }

    private static long size(ObjectStore store, ObjectId object) {
        return Futures.awaitFound(store.read(object, new Query.Size()))
                .orElseThrow(() -> Errno.NOT_FOUND.because(
                        "there is no object '" + object.name() + "'; `spirula rados ls` lists them"));
    }

    /** RADOS namespaces need not be created, so this does not check that RBD lists the namespace. */
    private static Namespace namespace(ObjectStore store, PoolFlags flags) {
        return store.pool(flags.defaults().pool()).namespace(flags.defaults().namespace());
    }
}
