package io.spirula.cli.image;

import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import com.google.gson.JsonPrimitive;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.flags.Target;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import java.util.zip.CRC32C;

/**
 * Runs a script's lines with one tool, and says what came of each, less ids and times.
 *
 * <p>{@code P} and {@code Q} stand for two pools, {@code FILE} for a file, and {@code {NAME}} for the id of an image in
 * the trash. {@code write IMAGE OFFSET LENGTH} stores noise, or zeros if the word {@code zeros} follows, and {@code
 * bytes IMAGE} gives the checksum of an export.
 */
record ScriptRun(Tool tool, ObjectStore store, String pool, String otherPool, Path directory) {
    private static final Pattern TRASHED = Pattern.compile("\\{(\\w+)}");
    private static final Set<String> VARYING = Set.of("id", "snapshot_id", "primary_snap_id");

    /** Lists in the order of random ids, or of no key at all. */
    private static final Pattern UNORDERED =
            Pattern.compile("(trash ls|group image ls|group snap ls|rados .* ls|lock ls)\\b.*");

    private static final Map<String, String> MASKS = Map.of(
            "\\w{3} \\w{3} [ \\d]\\d \\d\\d:\\d\\d:\\d\\d \\d{4}", "TIME",
            "\\p{XDigit}{8}(-\\p{XDigit}{4}){3}-\\p{XDigit}{12}", "UUID",
            "(?<=(journal_data|rbd_data|\\.group)\\.)[\\w.]+", "ID",
            "(?<=journal\\.|journal '|id: |journal: |journal(_id)?\":\"|\\(trash )\\p{XDigit}+", "ID",
            "client\\.\\d+", "CLIENT",
            "(?<=\"address\":\")[^\"]+", "ADDRESS",
            "(?<=mtime ).*,", "TIME,");

    String outcome(String line) throws IOException {
        var words = Stream.of(line.split(" +")).map(this::expand).toList();
        return switch (words.getFirst()) {
            case "write" -> write(words);
            case "bytes" -> checksum(words.get(1));
            default -> {
                var result = tool.attempt(words);
                yield result.status() == 0 ? comparable(line, result.output()) : failure(words, result.status());
            }
        };
    }

    /** Scripts tell these two from other failures. The rados tool has only one status. */
    private static String failure(List<String> words, int status) {
        boolean telling = status == Errno.NOT_FOUND.number() || status == Errno.EXISTS.number();
        return telling && !words.getFirst().equals("rados") ? "status " + status : "failure";
    }

    private String expand(String word) {
        String named = word.replaceFirst("^P\\b", pool)
                .replaceFirst("^Q\\b", otherPool)
                .replace("FILE", directory.resolve("file").toString());
        return TRASHED.matcher(named)
                .replaceAll(name ->
                        JsonParser.parseString(tool.run("trash ls --format json " + pool))
                                .getAsJsonArray()
                                .asList()
                                .stream()
                                .map(JsonElement::getAsJsonObject)
                                .filter(entry -> entry.get("name").getAsString().equals(name.group(1)))
                                .map(entry -> entry.get("id").getAsString())
                                .findFirst()
                                .orElse("abc123"));
    }

    private String write(List<String> words) {
        var bytes = new byte[Integer.parseInt(words.get(3))];
        if (!words.contains("zeros")) {
            new SplittableRandom(words.get(2).hashCode() + bytes.length).nextBytes(bytes);
        }
        Target.find(store, new Spec("", "", "", Optional.empty()).overriddenBy(words.get(1)))
                .change(image ->
                        Futures.await(image.write(Long.parseLong(words.get(2)), MemorySegment.ofArray(bytes))));
        return "";
    }

    private String checksum(String image) throws IOException {
        Path file = directory.resolve("export");
        Files.deleteIfExists(file);
        tool.run("export " + image + " " + file);
        if (!Files.exists(file)) {
            return "gone";
        }
        var crc = new CRC32C();
        crc.update(Files.readAllBytes(file));
        return Files.size(file) + " bytes, CRC " + crc.getValue();
    }

    private String comparable(String line, String output) {
        // rbd writes one of its warnings to standard output.
        String text = output.replaceAll("(?m)^rbd: .*\n", "")
                .replace(pool, "P")
                .replace(otherPool, "Q")
                .replace(directory.toString(), "");
        if (line.contains("json")) {
            // For an empty list, rbd prints either nothing or an empty value, depending on the verb.
            text = text.isBlank() ? "{}" : masked(JsonParser.parseString(text)).toString();
        }
        for (var mask : MASKS.entrySet()) {
            text = text.replaceAll(mask.getKey(), mask.getValue());
        }
        if (UNORDERED.matcher(line).matches()) {
            text = Stream.of(text.split("\n|(?<=}),(?=\\{)|^\\[|]$")).sorted().collect(Collectors.joining("\n"));
        }
        return text.replaceAll("(?m)^ +\\d+(?=  )", "SNAPID").replaceAll("(?m) +$", "");
    }

    private static JsonElement masked(JsonElement value) {
        if (value instanceof JsonArray array) {
            array.forEach(ScriptRun::masked);
        } else if (value instanceof JsonObject object && !object.has("locker")) {
            object.asMap().replaceAll((key, inner) -> VARYING.contains(key) ? new JsonPrimitive("ID") : masked(inner));
        }
        return value;
    }
}
