package io.spirula.cli.demo;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.util.Objects.requireNonNull;

import io.spirula.proto.csi.Volume;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import org.jspecify.annotations.Nullable;

/** The demo's disk where it cannot mount: it reads and writes the volume's image through the engine. */
final class EngineDisk implements Demo.Disk {
    private final ObjectStore store;
    private final Volume volume;
    private @Nullable Image image;

    EngineDisk(ObjectStore store, Volume volume) {
        this.store = store;
        this.volume = volume;
    }

    @Override
    public String verb() {
        return "open";
    }

    @Override
    public void open() {
        var images = new Images(
                store, store.pool(volume.getVolumeContextOrThrow("pool")).defaultNamespace());
        image = Image.open(
                store, images.find(volume.getVolumeContextOrThrow("imageName")).orElseThrow(), Access.EXCLUSIVE);
    }

    @Override
    public void write(byte[] data) {
        Futures.await(requireNonNull(image).write(0, Arena.ofAuto().allocateFrom(JAVA_BYTE, data)));
        Futures.await(image.flush());
    }

    @Override
    public byte[] read(int bytes) {
        MemorySegment buffer = Arena.ofAuto().allocate(bytes);
        Futures.await(requireNonNull(image).read(0, buffer));
        return buffer.toArray(JAVA_BYTE);
    }

    @Override
    public void close() {
        if (image != null) {
            image.close();
        }
    }
}
