package io.spirula.rbd.image;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.encoding.CephCrc;
import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.OmapKeys;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Query;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.TreeMap;

/** All that a rig's pools hold, as hex, with each id replaced by a name and each time by zeros. */
final class Dump {
    private static final HexFormat HEX = HexFormat.of();

    private final Rig rig;

    /** Applied in order, so that a whole record is replaced before the ids within it. */
    private final Map<String, String> aliases = new LinkedHashMap<>();

    private final Map<String, String> textAliases = new LinkedHashMap<>();

    Dump(Rig rig) {
        this.rig = rig;
        var names = new HashMap<String, String>();
        rig.images.list().forEach((name, id) -> names.put(id, name));
        rig.images.trash().list().forEach((id, entry) -> {
            names.put(id, entry.name());
            aliases.put(hex(new Encoder().time(entry.deletedAt()).time(entry.keepUntil())), "(times)");
        });
        names.forEach((id, name) -> learn(rig.header(new ImageRef(rig.namespace, id)), "(" + name + ")"));
        names.forEach((id, name) -> {
            aliases.put(hex(new Encoder().string("rbd_data." + rig.pool.id() + "." + id)), "(prefix of " + name + ")");
            aliases.put(hex(new Encoder().u64(rig.pool.id()).string(id)), "(pool and id of " + name + ")");
            aliases.put(hex(new Encoder().u64(rig.pool.id()).string("").string(id)), "(place of " + name + ")");
        });
        names.forEach((id, name) -> {
            aliases.put(HEX.formatHex(id.getBytes(UTF_8)), "(id of " + name + ")");
            textAliases.put("rbd_data." + rig.pool.id() + "." + id, "rbd_data.(pool)." + name);
            textAliases.put(id, name);
        });
    }

    private void learn(ImageHeader header, String image) {
        String id = header.image().id();
        for (var snapshot : header.snapshots()) {
            String name = snapshot.namespace().nameBeforeTrash().orElse(snapshot.name());
            String digits = HEX.toHexDigits(snapshot.id());
            aliases.put(hex(new Encoder().u64(snapshot.id()).string(snapshot.name())), "(snapshot " + name + ")");
            aliases.put(hex(new Encoder().time(snapshot.createdAt())), "(time)");
            var ref = new SnapshotRef(header.image(), snapshot.id());
            aliases.put(hex(ref.fields()), "(parent " + image + name + ")");
            aliases.put(HEX.formatHex(ref.childrenKey()), "(parent " + image + name + ")");
            textAliases.put("rbd_object_map." + id + "." + digits, "rbd_object_map." + image + name);
            textAliases.put(id + " snapshot_" + digits, image + " snapshot_" + name);
            textAliases.put(id + " snap_children_" + digits, image + " snap_children_" + name);
        }
    }

    Map<String, String> all() {
        var dump = new TreeMap<String, String>();
        for (var object : rig.objects()) {
            add(object, (object.namespace().equals(rig.namespace) ? "" : "data pool: ") + object.name(), dump);
        }
        return dump;
    }

    private void add(ObjectId object, String label, Map<String, String> dump) {
        var data = new byte[Math.toIntExact(Futures.await(rig.store.read(object, new Query.Size())))];
        Futures.await(rig.store.read(object, new Query.Read(0, MemorySegment.ofArray(data))));
        boolean bulk = object.name().startsWith("rbd_data.");
        dump.put(
                replace(label, textAliases),
                bulk ? data.length + " bytes, CRC " + CephCrc.of(data, 0, data.length) : value(data));
        Futures.await(rig.store.read(object, new Query.Xattrs()))
                .forEach((name, value) -> dump.put(replace(label + " xattr " + name, textAliases), value(value)));
        Omaps.list(rig.store, object, "").forEach((key, value) -> {
            String name = object.name().equals("rbd_children") ? value(OmapKeys.toBytes(key)) : key;
            dump.put(replace(label + " " + name, textAliases), omapValue(key, value));
        });
    }

    private String omapValue(String key, byte[] value) {
        if (key.endsWith("_timestamp") || key.equals(Keys.SNAP_SEQ) || key.equals(Keys.DATA_POOL_ID)) {
            return value.length + (Arrays.equals(value, new byte[8]) ? " zeros" : " bytes");
        }
        if (key.startsWith("snap_children_")) { // sorted by id, which is random
            var children =
                    new Decoder(value).list(in -> value(in.envelope(2).body().rest()));
            return value.length + " bytes: " + children.stream().sorted().toList();
        }
        return value(value);
    }

    private String value(byte[] bytes) {
        return replace(HEX.formatHex(bytes), aliases);
    }

    private static String replace(String text, Map<String, String> replacements) {
        String result = text;
        for (var replacement : replacements.entrySet()) {
            result = result.replace(replacement.getKey(), replacement.getValue());
        }
        return result;
    }

    private static String hex(Encoder bytes) {
        return HEX.formatHex(bytes.toBytes());
    }
}
