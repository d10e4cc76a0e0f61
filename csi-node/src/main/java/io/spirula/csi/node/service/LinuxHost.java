package io.spirula.csi.node.service;

import io.spirula.csi.node.attach.Attacher;
import io.spirula.csi.node.attach.Cryptsetup;
import io.spirula.csi.node.fuse.KeeperClient;
import io.spirula.csi.node.host.Devices;
import io.spirula.csi.node.host.FilesystemPrograms;
import io.spirula.csi.node.host.FilesystemTools;
import io.spirula.csi.node.host.Host;
import io.spirula.csi.node.host.LuksDevices;
import io.spirula.csi.node.host.MountTable;
import io.spirula.csi.node.host.Mounts;
import io.spirula.csi.node.host.Programs;
import io.spirula.rbd.internal.Ticker;
import java.time.InstantSource;

/** The real machine. */
final class LinuxHost implements Host {
    private final Programs programs;
    private final KeeperClient keeper;
    private final Attacher attacher;

    /** Connects to the FUSE keeper, which serves one process at a time: so lock the state directory first. */
    LinuxHost(NodeSettings settings, Programs programs) {
        this.programs = programs;
        keeper = new KeeperClient(settings.stateDirectory(), settings.keeperStarter());
        attacher = new Attacher(programs, settings.network(), keeper);
    }

    @Override
    public MountTable mounts() {
        return new Mounts(programs);
    }

    @Override
    public FilesystemTools filesystems() {
        return new FilesystemPrograms(programs);
    }

    @Override
    public Devices devices() {
        return attacher;
    }

    @Override
    public LuksDevices luks() {
        return new Cryptsetup(programs);
    }

    @Override
    public Ticker ticker() {
        return Ticker.SYSTEM;
    }

    @Override
    public InstantSource clock() {
        return InstantSource.system();
    }

    @Override
    public void close() {
        keeper.close();
    }
}
