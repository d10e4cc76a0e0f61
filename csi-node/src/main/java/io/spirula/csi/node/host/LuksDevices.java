package io.spirula.csi.node.host;

import java.nio.file.Path;
import java.util.List;
import java.util.Optional;

/** Puts dm-crypt on top of an attachment's device. That lives in the kernel, and so outlives this process. */
public interface LuksDevices {
    /** The dm-crypt device, if it is open, followed by the read-only device on top of it, if there is one. */
    List<KernelDevice> devices(Attachment attachment);

    /** As {@link Devices#device}, but above the encryption. Empty if no dm-crypt device is open. */
    Optional<KernelDevice> device(Attachment attachment, boolean readOnly);

    void format(Attachment attachment, Path device, String passphrase);

    /** False if the passphrase is wrong. */
    boolean open(Attachment attachment, KernelDevice device, String passphrase);

    /** Does nothing if no dm-crypt device is open. */
    void grow(Attachment attachment);

    /** Does nothing if no dm-crypt device is open. */
    void close(Attachment attachment);
}
