package io.spirula.operator.pool;

import com.google.gson.Gson;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;

/** Ceph's monitor commands, which are JSON objects: a user's text in one is only ever a value. */
record MonCommands(UnaryOperator<String> send) {
    private static final Gson GSON = new Gson();

    void run(String command, Map<String, ?> arguments) {
        var _ = reply(command, arguments);
    }

    JsonElement ask(String command, Map<String, ?> arguments) {
        return JsonParser.parseString(reply(command, arguments));
    }

    JsonElement ask(String command) {
        return ask(command, Map.of());
    }

    private String reply(String command, Map<String, ?> arguments) {
        var request = new TreeMap<String, Object>(arguments);
        request.put("prefix", command);
        request.put("format", "json");
        return send.apply(GSON.toJson(request));
    }

    static Stream<JsonObject> objects(JsonElement array) {
        return array.getAsJsonArray().asList().stream().map(JsonElement::getAsJsonObject);
    }

    /** A member as text, or "" if it is absent. */
    static String text(JsonObject object, String member) {
        return object.has(member) ? object.get(member).getAsString() : "";
    }
}
