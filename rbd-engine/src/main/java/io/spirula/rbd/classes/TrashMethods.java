package io.spirula.rbd.classes;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.records.Coded;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Errno;

/** The entries of {@code rbd_trash}. */
record TrashMethods(ClassContext object) {
    void add(Decoder in) {
        String key = Keys.id(DirectoryMethods.validId(in.string()));
        var entry = TrashEntry.decode(in);
        if (object.omap(key).isPresent()) {
            throw Errno.EXISTS.because("the image is already in the trash");
        }
        object.setOmap(key, entry.toBytes());
    }

    void remove(Decoder in) {
        String key = Keys.id(in.string());
        entry(key);
        object.removeOmap(key);
    }

    void setState(Decoder in) {
        String key = Keys.id(in.string());
        var wanted = Coded.of(TrashEntry.State.class, in.u8());
        var expected = Coded.of(TrashEntry.State.class, in.u8());
        var entry = entry(key);
        if (entry.state() == expected) {
            object.setOmap(key, entry.withState(wanted).toBytes());
        } else if (entry.state() != wanted) {
            throw Errno.STALE.because("the trash entry is in state " + entry.state());
        }
    }

    private TrashEntry entry(String key) {
        return TrashEntry.decode(new Decoder(
                object.omap(key).orElseThrow(() -> Errno.NOT_FOUND.because("the image is not in the trash"))));
    }
}
