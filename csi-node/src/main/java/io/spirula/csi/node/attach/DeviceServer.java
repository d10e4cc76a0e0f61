package io.spirula.csi.node.attach;

import java.time.Duration;
import java.util.Optional;

/** This process's end of a device whose I/O it serves. */
interface DeviceServer {
    boolean isAlive();

    /** From now on, if this process dies, I/O waits that long for a successor. */
    void setPatience(Duration patience);

    /** Why I/O would fail if this process died now. */
    Optional<String> fragility();

    /** Prepares for an orderly exit. False if no successor will be able to take over. */
    boolean handOver(Duration patience);

    /** Tells the kernel of the size that the image now has. */
    void grow();

    /** Returns when no I/O is left in flight. The kernel has let go of the device. */
    void close();
}
