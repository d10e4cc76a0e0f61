package io.spirula.csi.node.host;

import io.spirula.csi.request.AttachParameters;
import io.spirula.csi.request.Mounter;
import io.spirula.rbd.device.BlockDevice;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** Makes, grows and removes the block devices of images. Only one thread at a time may work on an attachment. */
public interface Devices {
    /** How long I/O waits for the next node service, or for a new session with its store. */
    Duration RECONNECT_TIMEOUT = Duration.ofMinutes(30);

    /**
     * How long I/O waits while a child of this process uses the device. If this process dies, its container cannot
     * restart until that child's I/O ends. Failing the one volume soon lets the other volumes resume.
     */
    Duration SHORT_RECONNECT_TIMEOUT = Duration.ofMinutes(1);

    /** The chosen mounter, and why each more preferred one was passed over. */
    record Choice(Mounter mounter, List<String> passedOver) {
        @Override
        public String toString() {
            return String.join(
                    "; ",
                    Stream.concat(Stream.of(mounter.toString()), passedOver.stream())
                            .toList());
        }
    }

    /** The kernel's own session with Ceph, such as {@code client4123}, and its address. */
    record KrbdClient(String id, String address) {}

    /** Takes the first mounter that works. {@code needsEngine} gives the caller's reason, if any, to rule out krbd. */
    Choice choose(AttachParameters wanted, KrbdImage image, Optional<String> needsEngine);

    /** Makes the attachment's directory. This is the first step of attaching, and {@link #detach} undoes it. */
    void open(Attachment attachment);

    /** Attaches a device whose I/O goes from the kernel straight to Ceph. */
    KernelDevice map(Attachment attachment, KrbdImage image, boolean readOnly, List<String> options);

    KrbdClient krbdClient(KernelDevice device);

    /** Attaches a device whose I/O this process serves. */
    KernelDevice serve(Attachment attachment, Mounter mounter, BlockDevice device, boolean readOnly);

    /** Serves the devices that the previous process left. False if their I/O has failed already. */
    boolean resume(Attachment attachment, Mounter mounter, BlockDevice device, boolean readOnly);

    /** Fails the I/O of the FUSE devices that were not resumed, which would otherwise wait in vain. */
    void abortUnresumed();

    /** The attachment's devices, whichever process attached them. Loop devices come last. */
    List<KernelDevice> devices(Attachment attachment);

    /**
     * The attachment's writable or read-only device. A read-only bind mount of a device node still lets writes through,
     * so this attaches a read-only device if there is none.
     */
    KernelDevice device(Attachment attachment, boolean readOnly);

    /** False if the devices are gone or being removed, or if nobody serves their I/O. */
    boolean isAttached(Attachment attachment);

    /** Makes the devices as large as the image now is. */
    void grow(Attachment attachment);

    /** Sets how long I/O will wait for the next process if this one dies. */
    void setReconnectTimeout(Attachment attachment, Duration timeout);

    /** Why I/O would fail, and not wait, if this process died now. */
    Optional<String> restartRisk(Attachment attachment);

    /** True if a FUSE keeper runs, without which no FUSE device outlives this process. */
    boolean hasFuseKeeper();

    /** Prepares for this process to exit. False if the attachment's I/O will then fail. */
    boolean handOver(Attachment attachment, Duration timeout);

    /**
     * Returns only when the devices and the directory are gone and no I/O is in flight.
     *
     * @param force whether to unmap a krbd device that is still open
     */
    void detach(Attachment attachment, boolean force);
}
