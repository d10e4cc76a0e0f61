package io.spirula.rbd.classes;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.OmapKeys;
import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Pattern;

/** The objects that index a namespace's images: {@code rbd_id.NAME}, {@code rbd_directory} and their like. */
record DirectoryMethods(ClassContext object) {
    private static final Pattern ID = Pattern.compile("[0-9A-Za-z]+");

    static String validId(String id) {
        if (!ID.matcher(id).matches()) {
            throw Errno.INVALID.because("an image id has only letters and digits");
        }
        return id;
    }

    void setId(Decoder in) {
        if (!object.exists()) {
            throw Errno.NOT_FOUND.because("the id object does not exist");
        }
        String id = validId(in.string());
        if (object.size() != 0) {
            throw Errno.EXISTS.because("the name already has an id");
        }
        object.apply(new Change.Write(0, MemorySegment.ofArray(encoded(id))));
    }

    void addImage(Decoder in) {
        String name = in.string();
        String id = validId(in.string());
        if (name.isEmpty()) {
            throw Errno.INVALID.because("an image needs a name");
        }
        if (object.omap(Keys.name(name)).isPresent()) {
            throw Errno.EXISTS.because("the name is taken");
        }
        if (object.omap(Keys.id(id)).isPresent()) {
            throw Errno.IO.because("the id is taken");
        }
        object.setOmap(Keys.name(name), encoded(id));
        object.setOmap(Keys.id(id), encoded(name));
    }

    void removeImage(Decoder in) {
        String name = in.string();
        String id = in.string();
        String storedId = required(Keys.name(name)).string();
        if (!required(Keys.id(id)).string().equals(name) || !storedId.equals(id)) {
            throw Errno.STALE.because("the name now belongs to another image");
        }
        object.apply(new Change.RemoveOmap(List.of(Keys.name(name), Keys.id(id))));
    }

    void renameImage(Decoder in) {
        String from = in.string();
        String to = in.string();
        String id = in.string();
        removeImage(new Decoder(new Encoder().string(from).string(id).toBytes()));
        addImage(new Decoder(new Encoder().string(to).string(id).toBytes()));
    }

    void addNamespace(Decoder in) {
        String key = Keys.name(in.string());
        if (object.omap(key).isPresent()) {
            throw Errno.EXISTS.because("the namespace is listed");
        }
        object.setOmap(key, new byte[0]);
    }

    void removeNamespace(Decoder in) {
        String key = Keys.name(in.string());
        required(key);
        object.removeOmap(key);
    }

    void addChild(Decoder in) {
        String key = parentKey(in);
        var children = new TreeSet<String>();
        object.omap(key).ifPresent(value -> children.addAll(new Decoder(value).list(Decoder::string)));
        if (!children.add(in.string())) {
            throw Errno.EXISTS.because("the clone is already listed");
        }
        saveChildren(key, children);
    }

    void removeChild(Decoder in) {
        String key = parentKey(in);
        var children = new TreeSet<>(required(key).list(Decoder::string));
        if (!children.remove(in.string())) {
            throw Errno.NOT_FOUND.because("the clone is not listed");
        }
        saveChildren(key, children);
    }

    private void saveChildren(String key, Set<String> children) {
        if (children.isEmpty()) {
            object.removeOmap(key);
        } else {
            object.setOmap(
                    key,
                    new Encoder().list(children, (id, out) -> out.string(id)).toBytes());
        }
    }

    private Decoder required(String key) {
        return new Decoder(object.omap(key).orElseThrow(() -> Errno.NOT_FOUND.because("there is no such entry")));
    }

    private static String parentKey(Decoder in) {
        var image = new ImageRef(new Namespace(in.u64(), ""), in.string());
        return OmapKeys.fromBytes(new SnapshotRef(image, in.u64()).childrenKey());
    }

    private static byte[] encoded(String text) {
        return new Encoder().string(text).toBytes();
    }
}
