package io.spirula.csi.node.stage;

import io.micrometer.core.instrument.MeterRegistry;
import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.CsiException;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.session.MeteredLayer;
import io.spirula.csi.node.session.PermanentFailure;
import io.spirula.csi.node.session.ReadOnlyLayer;
import io.spirula.csi.node.session.ReconnectingImage;
import io.spirula.csi.node.session.ScratchLayer;
import io.spirula.csi.request.Mounter;
import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** A volume's image on this node, under the layers that its use calls for. */
public final class OpenVolume implements AutoCloseable {
    /** Holds the image's id while its first filesystem is being made. A copy has another id, so it inherits nothing. */
    private static final String FORMATTING = ".rbd.spirula.io/formatting";

    private final StageRecord record;
    private final ReconnectingImage held;
    private final Attachment slot;
    private final Optional<ScratchLayer> scratch;
    private final MeteredLayer device;
    private boolean hasSlot = true;
    private volatile boolean closing;

    OpenVolume(StageRecord record, ReconnectingImage held, Attachment slot, MeterRegistry meters) {
        this.record = record;
        this.held = held;
        this.slot = slot;
        StageSpec spec = record.spec();
        BlockDevice lower = spec.readOnly() ? new ReadOnlyLayer(held) : held;
        scratch = spec.needsScratch()
                ? Optional.of(
                        HostFiles.attempt("open a scratch file", () -> new ScratchLayer(lower, slot.file("scratch"))))
                : Optional.empty();
        device = new MeteredLayer(scratch.isPresent() ? scratch.get() : lower, meters, spec.volumeId(), mounter());
    }

    public StageRecord record() {
        return record;
    }

    public StageSpec spec() {
        return record.spec();
    }

    public Mounter mounter() {
        return record.holder().mounter();
    }

    public ReconnectingImage held() {
        return held;
    }

    /** Waits if the volume is between two sessions. With krbd it serves only to ask about the image. */
    public Image image() {
        return held.tenure().image();
    }

    public MeteredLayer device() {
        return device;
    }

    public boolean isLost() {
        return held.loss().isPresent();
    }

    /** Closing fails its I/O first, and then still needs the store. */
    boolean mayWaitForItsStore() {
        return closing || !isLost();
    }

    /** Ends its I/O for good, in this process and the next. */
    synchronized void lose(PermanentFailure loss) {
        try {
            if (hasSlot) {
                loss.write(slot);
            }
        } finally {
            held.lose(loss.failure());
        }
    }

    /** Comes before its slot is removed. */
    synchronized void leaveSlot() {
        hasSlot = false;
    }

    /** Asks the store whether the node has been fenced, so that {@link #isLost} is up to date. */
    public void confirm() {
        await("checking who holds", held::confirm);
    }

    /** Learns of growth whose notification was missed. */
    public void refresh() {
        confirm();
        CallContext.step("reading the size of " + record.image());
        image().refresh();
    }

    /** True only on the store's word that nothing was ever written, or nothing but a format that we did not finish. */
    boolean mayBeFormatted() {
        CallContext.step("asking the store whether " + record.image() + " is blank");
        return isFormatUnfinished() || image().isBlank();
    }

    boolean isFormatUnfinished() {
        return image().metadata()
                .get(FORMATTING)
                .filter(record.image().id()::equals)
                .isPresent();
    }

    void beginFormat() {
        image().metadata().set(FORMATTING, record.image().id());
    }

    /** Must come before any user can write. */
    void endFormat() {
        Futures.await(image().flush());
        image().metadata().remove(FORMATTING);
    }

    void flush() {
        await("flushing", () -> held.submit(new BlockDevice.Flush()));
    }

    @Override
    public void close() {
        CallContext.step("closing " + record.image());
        closing = true;
        device.close();
        held.close();
        scratch.ifPresent(layer -> HostFiles.attempt("close a scratch file", () -> {
            layer.close();
            return true;
        }));
    }

    /** A volume that is lost has nothing left to wait for, and has failed its writer already. */
    private void await(String doing, Supplier<CompletableFuture<Void>> work) {
        CallContext.usesStore("cluster " + record.clusterId());
        CallContext.step(doing + " " + record.image());
        try {
            Futures.await(work.get());
        } catch (StoreException | CsiException e) {
            if (!isLost()) {
                throw e;
            }
        }
    }
}
