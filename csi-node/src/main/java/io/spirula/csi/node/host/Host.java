package io.spirula.csi.node.host;

import io.spirula.rbd.internal.Ticker;
import java.time.InstantSource;

/**
 * The machine, as the node service sees it. Staging reaches the kernel and the node's programs only through this, so
 * tests can run it on a fake with no root.
 */
public interface Host extends AutoCloseable {
    MountTable mounts();

    FilesystemTools filesystems();

    Devices devices();

    LuksDevices luks();

    Ticker ticker();

    InstantSource clock();

    /** Leaves all mounts and devices in place, for the next process. */
    @Override
    void close();
}
