package io.spirula.csi.node.stage;

import io.micrometer.core.instrument.MeterRegistry;
import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.CsiException;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.Host;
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
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** A volume's open image on this node, with its I/O layers, which the constructor assembles. */
public final class OpenVolume implements AutoCloseable {
    /**
     * A metadata key that holds the image's id while its first filesystem is being made. A clone or copy has another
     * id, so the key does not apply to it.
     */
    private static final String FORMATTING = ".rbd.spirula.io/formatting";

    private final StageRecord record;
    private final ReconnectingImage reconnecting;
    private final Attachment attachment;
    private final Optional<ScratchLayer> scratch;
    private final MeteredLayer device;
    private boolean hasDirectory = true;
    private volatile boolean closing;

    OpenVolume(
            StageRecord record,
            ReconnectingImage reconnecting,
            Attachment attachment,
            MeterRegistry meters,
            Host host) {
        this.record = record;
        this.reconnecting = reconnecting;
        this.attachment = attachment;
        StageSpec spec = record.spec();
        BlockDevice lower = spec.readOnly() ? new ReadOnlyLayer(reconnecting) : reconnecting;
        scratch = spec.needsScratch()
                ? Optional.of(HostFiles.attempt(
                        "open a scratch file", () -> new ScratchLayer(lower, attachment.file("scratch"))))
                : Optional.empty();
        device = new MeteredLayer(
                scratch.isPresent() ? scratch.get() : lower,
                meters,
                spec.volumeId(),
                mounter(),
                host.ticker(),
                host.clock());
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

    public ReconnectingImage reconnecting() {
        return reconnecting;
    }

    /** Waits if the volume is between two sessions. With krbd it is used only for metadata, not for I/O. */
    public Image image() {
        return reconnecting.session().image();
    }

    /** The volume's own session with its store. Waits if the volume is between two sessions. */
    public ObjectStore store() {
        return reconnecting.session().holders().store();
    }

    public MeteredLayer device() {
        return device;
    }

    public boolean hasFailed() {
        return reconnecting.permanentFailure().isPresent();
    }

    /** True while it does I/O, and also while it closes, which fails the I/O first but still needs the store. */
    boolean mayWaitForItsStore() {
        return closing || !hasFailed();
    }

    /** Ends its I/O for good, in this process and the next. */
    synchronized void failPermanently(PermanentFailure failure) {
        try {
            if (hasDirectory) {
                failure.write(attachment);
            }
        } finally {
            reconnecting.failPermanently(failure.toException());
        }
    }

    /** Call this before the attachment's directory is removed, so that a failure is no longer written there. */
    synchronized void forgetDirectory() {
        hasDirectory = false;
    }

    /** Asks the store whether the node has been fenced, so that {@link #hasFailed} is up to date. */
    public void confirm() {
        await("checking who holds", reconnecting::confirm);
    }

    /** Learns of growth whose notification was missed. */
    public void refresh() {
        confirm();
        CallContext.step("reading the size of " + record.image());
        image().refresh();
    }

    /** True only if the store says that nothing was ever written, or only a format that this driver did not finish. */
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

    /** Must come before any pod can write, or its data could be formatted over. */
    void endFormat() {
        Futures.await(image().flush());
        image().metadata().remove(FORMATTING);
    }

    void flush() {
        await("flushing", () -> reconnecting.submit(new BlockDevice.Flush()));
    }

    @Override
    public void close() {
        CallContext.step("closing " + record.image());
        closing = true;
        device.close();
        reconnecting.close();
        scratch.ifPresent(layer -> HostFiles.attempt("close a scratch file", () -> {
            layer.close();
            return true;
        }));
    }

    /** Ignores the error of a volume that has failed permanently: its writers have seen that error already. */
    private void await(String doing, Supplier<CompletableFuture<Void>> work) {
        CallContext.usesStore("cluster " + record.clusterId());
        CallContext.step(doing + " " + record.image());
        try {
            Futures.await(work.get());
        } catch (StoreException | CsiException e) {
            if (!hasFailed()) {
                throw e;
            }
        }
    }
}
