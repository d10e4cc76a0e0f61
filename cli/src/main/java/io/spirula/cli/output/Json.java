package io.spirula.cli.output;

import com.google.gson.Gson;
import com.google.gson.JsonArray;
import com.google.gson.JsonObject;
import java.util.Collection;
import java.util.Optional;

/** Builds the values of reports. */
public final class Json {
    private static final Gson GSON = new Gson();

    private Json() {}

    /** Takes keys and values in turn. An empty {@link Optional} leaves its key out. */
    public static JsonObject object(Object... keysAndValues) {
        return with(new JsonObject(), keysAndValues);
    }

    public static JsonObject with(JsonObject object, Object... keysAndValues) {
        for (int i = 0; i < keysAndValues.length; i += 2) {
            Object value =
                    keysAndValues[i + 1] instanceof Optional<?> maybe ? maybe.orElse(null) : keysAndValues[i + 1];
            if (value != null) {
                object.add((String) keysAndValues[i], GSON.toJsonTree(value));
            }
        }
        return object;
    }

    public static JsonArray array(Collection<?> items) {
        return GSON.toJsonTree(items).getAsJsonArray();
    }
}
