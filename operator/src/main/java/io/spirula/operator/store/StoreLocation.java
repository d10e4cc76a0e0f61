package io.spirula.operator.store;

import io.spirula.rbd.store.Errno;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * Which node holds the embedded store, as recorded in a ConfigMap. The record goes through three states. First it
 * allows the node to create a store. That is withdrawn before the store gets an address, and so before it has data.
 * Last, the record gains the store's id.
 *
 * @param id empty until the operator has reached the store
 */
public record StoreLocation(String node, boolean mayCreate, String id) {
    private static final String NODE = "node";
    private static final String MAY_CREATE = "mayCreate";
    private static final String ID = "id";

    public StoreLocation {
        if (node.isEmpty()) {
            throw Errno.INVALID.because("the record of the embedded store's home names no node");
        }
        mayCreate = mayCreate && id.isEmpty();
    }

    /** Reads the record where its ConfigMap is mounted. */
    public static StoreLocation read(Path directory) {
        var data = new HashMap<String, String>();
        for (String key : List.of(NODE, MAY_CREATE, ID)) {
            try {
                data.put(key, Files.readString(directory.resolve(key)));
            } catch (NoSuchFileException _) {
                data.put(key, "");
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        }
        return of(data);
    }

    static StoreLocation of(Map<String, String> data) {
        return new StoreLocation(
                data.getOrDefault(NODE, "").strip(),
                data.getOrDefault(MAY_CREATE, "").strip().equals("true"),
                data.getOrDefault(ID, "").strip());
    }

    Map<String, String> toData() {
        return Map.of(NODE, node, MAY_CREATE, String.valueOf(mayCreate), ID, id);
    }
}
