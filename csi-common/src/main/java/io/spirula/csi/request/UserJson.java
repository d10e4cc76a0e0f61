package io.spirula.csi.request;

import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParseException;
import com.google.gson.TypeAdapter;
import com.google.gson.TypeAdapterFactory;
import com.google.gson.reflect.TypeToken;
import com.google.gson.stream.JsonReader;
import com.google.gson.stream.JsonWriter;
import java.io.IOException;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Reads JSON that people write into records. As in ceph-csi, the case of a field's name does not matter: to pass over
 * {@code radosnamespace} would put volumes in the wrong place. Comments and a comma at the end of a list are harmless.
 */
public final class UserJson {
    private static final Gson GSON = new GsonBuilder()
            .setFieldNamingStrategy(field -> fold(field.getName()))
            .registerTypeAdapterFactory(new Tidying())
            .create();

    private UserJson() {}

    /** Empty for text that is blank or null. Fails with {@link JsonParseException}. */
    public static <T> Optional<T> parse(String text, Class<T> type) {
        return Optional.ofNullable(GSON.fromJson(text, type));
    }

    private static String fold(String name) {
        return UserText.clean(name).toLowerCase(Locale.ROOT);
    }

    private static JsonElement tidy(JsonElement given) {
        if (given instanceof JsonArray list) {
            if (list.size() > 1 && list.asList().getLast().isJsonNull()) {
                list.asList().removeLast(); // how Gson reads a comma at the end
            }
            if (list.asList().stream().anyMatch(JsonElement::isJsonNull)) {
                throw new JsonParseException("a list has an empty item");
            }
        }
        if (!(given instanceof JsonObject object)) {
            return given;
        }
        var folded = new JsonObject();
        object.asMap().forEach((name, value) -> {
            if (folded.asMap().put(fold(name), value) != null) {
                throw new JsonParseException(Fields.quote(name) + " is given twice");
            }
        });
        return folded;
    }

    private static final class Tidying implements TypeAdapterFactory {
        @Override
        public <T> @Nullable TypeAdapter<T> create(Gson gson, TypeToken<T> type) {
            Class<?> raw = type.getRawType();
            if (!raw.isRecord() && !raw.isArray() && raw != List.class) {
                return null;
            }
            TypeAdapter<T> usual = gson.getDelegateAdapter(this, type);
            return new TypeAdapter<>() {
                @Override
                public T read(JsonReader in) throws IOException {
                    return usual.fromJsonTree(
                            tidy(gson.getAdapter(JsonElement.class).read(in)));
                }

                @Override
                public void write(JsonWriter out, T value) throws IOException {
                    usual.write(out, value);
                }
            };
        }
    }
}
