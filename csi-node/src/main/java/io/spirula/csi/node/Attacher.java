package io.spirula.csi.node;

import io.spirula.csi.call.Call;
import io.spirula.csi.call.Fault;
import io.spirula.csi.node.fuse.FuseServer;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.LoopDevice;
import io.spirula.csi.node.host.LoopDevices;
import io.spirula.csi.node.host.Mounts;
import io.spirula.csi.node.host.Programs;
import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.store.Futures;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;

/** Gives an open volume a device in the kernel, by a FUSE file and loop devices on it. */
final class Attacher {
    private static final Duration TIME_TO_FINISH_IO = Duration.ofMinutes(1);

    private final StateDirectory state;
    private final Mounts mounts;
    private final LoopDevices loops;
    private final Map<UUID, CompletableFuture<Void>> servers = new ConcurrentHashMap<>();

    Attacher(StateDirectory state, Programs programs) {
        this.state = state;
        mounts = new Mounts(programs);
        loops = new LoopDevices(programs);
    }

    LoopDevice attach(UUID volume, BlockDevice device, boolean readOnly) {
        Call.step("attaching a loop device");
        HostFiles.attempt("make a directory for FUSE", () -> Files.createDirectories(state.mountPoint(volume)));
        servers.put(volume, FuseServer.serve(mounts, state.file(volume), device));
        return loops.attach(state.file(volume), readOnly);
    }

    /** The volume's devices, whether this process or a predecessor attached them. */
    List<LoopDevice> devices(UUID volume) {
        return loops.backedBy(state.fileName(volume));
    }

    /** A read-only mount of a device node still lets writes through, so a reader gets a device of its own. */
    LoopDevice device(UUID volume, boolean readOnly) {
        return devices(volume).stream()
                .filter(loop -> loop.readOnly() == readOnly)
                .findFirst()
                .orElseGet(() -> loops.attach(state.file(volume), readOnly));
    }

    /** False if the devices are gone, going, or a predecessor's. */
    boolean isAttached(UUID volume) {
        List<LoopDevice> devices = devices(volume);
        return !servers.getOrDefault(volume, Futures.done()).isDone()
                && !devices.isEmpty()
                && devices.stream().noneMatch(LoopDevice::leaving);
    }

    void grow(UUID volume) {
        Call.step("growing the loop device");
        loops.grow(state.file(volume));
    }

    /** Returns only when nothing is left in the kernel and no I/O is in flight. */
    void detach(UUID volume) {
        Call.step("detaching the loop device");
        loops.detachAll(state.fileName(volume));
        Path point = state.mountPoint(volume);
        while (mounts.at(point).isPresent()) {
            mounts.abortFuse(point);
        }
        CompletableFuture<Void> server = servers.get(volume);
        if (server != null) {
            Call.step("waiting for the last I/O");
            try {
                server.get(TIME_TO_FINISH_IO.toSeconds(), TimeUnit.SECONDS);
            } catch (ExecutionException | TimeoutException | InterruptedException e) {
                throw Fault.NOT_READY.because("the store has not finished the last I/O of volume " + volume, e);
            }
            servers.remove(volume);
        }
        HostFiles.attempt("remove " + point, () -> Files.deleteIfExists(point));
    }
}
