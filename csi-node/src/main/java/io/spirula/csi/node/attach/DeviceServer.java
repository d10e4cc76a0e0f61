package io.spirula.csi.node.attach;

import java.time.Duration;
import java.util.Optional;

/** This process's end of a device whose I/O it serves. */
interface DeviceServer {
    boolean isAlive();

    /** Sets how long I/O will wait for the next process if this one dies. */
    void setReconnectTimeout(Duration timeout);

    /** Why I/O would fail if this process died now. */
    Optional<String> restartRisk();

    /** Prepares for an orderly exit. False if the next process will not be able to take over. */
    boolean handOver(Duration timeout);

    /** Tells the kernel of the size that the image now has. */
    void grow();

    /** Waits until no I/O is in flight. Call it after the kernel has let go of the device. */
    void close();
}
