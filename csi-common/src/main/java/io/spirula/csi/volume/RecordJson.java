package io.spirula.csi.volume;

import com.google.gson.Gson;
import java.util.Optional;

/** The JSON of the records. */
final class RecordJson {
    private static final Gson GSON = new Gson();

    private RecordJson() {}

    /** Empty if the text is damaged. Anybody can edit an image's metadata, and one image must not stop a listing. */
    static <T> Optional<T> parse(String text, Class<T> type) {
        try {
            return Optional.ofNullable(GSON.fromJson(text, type));
        } catch (RuntimeException _) { // Gson wraps a constructor's refusal in no narrower type
            return Optional.empty();
        }
    }

    static String format(Record value) {
        return GSON.toJson(value);
    }
}
