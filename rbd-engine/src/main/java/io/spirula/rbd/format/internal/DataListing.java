package io.spirula.rbd.format.internal;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.LongStream;

/**
 * The numbers of the data objects that one listing of a namespace found, by image. It takes 8 bytes for each. An object
 * that only a snapshot still has is listed too.
 */
public final class DataListing {
    private static final String DATA_PREFIX = "rbd_data.";
    private static final Pattern NUMBER = Pattern.compile("[0-7][0-9a-f]{15}");

    private final Map<String, long[]> byPrefix = new HashMap<>();

    private DataListing(ObjectStore store, Namespace namespace, String wantedPrefix) {
        var found = new HashMap<String, LongStream.Builder>();
        store.listObjects(namespace, name -> {
            int dot = name.lastIndexOf('.');
            if (name.startsWith(wantedPrefix)
                    && NUMBER.matcher(name).region(dot + 1, name.length()).matches()) {
                found.computeIfAbsent(name.substring(0, dot), _ -> LongStream.builder())
                        .add(HexFormat.fromHexDigitsToLong(name, dot + 1, name.length()));
            }
        });
        found.forEach((prefix, numbers) ->
                byPrefix.put(prefix, numbers.build().sorted().toArray()));
    }

    public static DataListing of(ObjectStore store, Namespace namespace) {
        return new DataListing(store, namespace, DATA_PREFIX);
    }

    /** Lists the namespace for one image alone. */
    public static long[] objectsOf(ObjectStore store, ImageHeader header) {
        return new DataListing(store, header.dataNamespace(), header.objectPrefix() + ".").objectsOf(header);
    }

    /** In rising order. */
    public long[] objectsOf(ImageHeader header) {
        return byPrefix.getOrDefault(header.objectPrefix(), new long[0]);
    }
}
