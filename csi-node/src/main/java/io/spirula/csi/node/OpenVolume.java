package io.spirula.csi.node;

import io.micrometer.core.instrument.MeterRegistry;
import io.spirula.csi.call.Call;
import io.spirula.csi.cluster.Clusters;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.node.device.MeteredLayer;
import io.spirula.csi.node.device.ReadOnlyLayer;
import io.spirula.csi.node.device.ScratchLayer;
import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.device.ImageDevice;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.util.Optional;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A volume's image, open in a store session of its own, so that fencing it spares the node's other volumes. */
final class OpenVolume implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(OpenVolume.class);

    /** Holds the image's id while its first filesystem is being made. A copy has another id, so it inherits nothing. */
    private static final String FORMATTING = ".rbd.spirula.io/formatting";

    private final StageSpec spec;
    private final ObjectStore session;
    private final ImageRef ref;
    private final Image image;
    private final MeteredLayer device;

    private OpenVolume(StageSpec spec, ObjectStore session, ImageRef ref, MeterRegistry meters) {
        this.spec = spec;
        this.session = session;
        this.ref = ref;
        // A reader never takes the lock, but its watch keeps the image from being deleted.
        image = Image.open(session, ref, spec.readOnly() ? Access.SHARED : Access.EXCLUSIVE);
        BlockDevice layers = new ImageDevice(image);
        if (spec.readOnly()) {
            layers = new ReadOnlyLayer(layers);
        }
        if (spec.readOnly() && !spec.capability().block()) {
            layers = new ScratchLayer(layers);
        }
        device = new MeteredLayer(layers, meters, spec.handle().toString());
    }

    static OpenVolume open(StageSpec spec, Entry volume, MeterRegistry meters) {
        ImageRef ref = volume.image();
        Call.step("opening image " + volume.imageName());
        ObjectStore session = volume.journal().store().newSession();
        try {
            return new OpenVolume(spec, session, ref, meters);
        } catch (RuntimeException e) {
            session.close();
            throw e;
        }
    }

    StageSpec spec() {
        return spec;
    }

    BlockDevice device() {
        return device;
    }

    Optional<Throwable> lastFailure() {
        return device.lastFailure();
    }

    /** A lost session stays lost: another node may have written since, so what this kernel has cached is worthless. */
    boolean isLost() {
        return lastFailure().filter(Clusters::isLostSession).isPresent();
    }

    /** Learns of growth whose notification was missed. */
    void refresh() {
        Call.usesStore(session.description());
        Call.step("reading the size of " + ref);
        image.refresh();
    }

    /** True only on the store's word that nothing was ever written, or nothing but a format that we did not finish. */
    boolean mayBeFormatted() {
        Call.step("asking the store whether " + ref + " is blank");
        return isFormatUnfinished() || image.isBlank();
    }

    boolean isFormatUnfinished() {
        return image.metadata().get(FORMATTING).filter(ref.id()::equals).isPresent();
    }

    void beginFormat() {
        image.metadata().set(FORMATTING, ref.id());
    }

    /** Must come before any user can write. */
    void endFormat() {
        Futures.await(image.flush());
        image.metadata().remove(FORMATTING);
    }

    /** A lost session has nothing left to flush, and has failed its writer already. */
    void flush() {
        Call.usesStore(session.description());
        Call.step("flushing " + ref);
        try {
            Futures.await(device.submit(new BlockDevice.Flush()));
        } catch (StoreException e) {
            if (!isLost()) {
                throw e;
            }
        }
    }

    @Override
    public void close() {
        Call.step("closing " + ref);
        try (session;
                device) {
            image.close();
        } catch (StoreException e) {
            // With the session go the watch and, in effect, the lock.
            LOG.warn("{} did not close cleanly: {}", spec.subject(), e.getMessage());
        }
    }
}
