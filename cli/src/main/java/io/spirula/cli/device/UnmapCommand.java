package io.spirula.cli.device;

import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.flags.SnapshotFlags;
import io.spirula.cli.flags.Spec;
import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.node.attach.KrbdDriver;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.csi.node.host.Programs;
import io.spirula.csi.request.AttachParameters;
import io.spirula.csi.request.Mounter;
import io.spirula.rbd.internal.Retry;
import io.spirula.rbd.store.Errno;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
        name = "unmap",
        description = "Remove an image's block device.",
        customSynopsis = PoolFlags.USAGE + "DEVICE|IMAGE[@SNAPSHOT]")
public final class UnmapCommand implements Runnable {
    private static final Duration TIME_TO_CLOSE = Duration.ofMinutes(2);

    @Mixin
    private SnapshotFlags flags = new SnapshotFlags();

    @Mixin
    private DeviceType type = new DeviceType();

    @Option(
            names = {"-o", "--options"},
            split = ",",
            paramLabel = "OPTION",
            description = "force: take a krbd device from those who have it open.")
    private List<String> options = new ArrayList<>();

    @Override
    public void run() {
        boolean force = type.with(AttachParameters.UNMAP_OPTIONS, options).forceUnmap();
        Mapping mapping = find();
        KernelDevice device = mapping.device();
        if (!(force && mapping.mounter() == Mounter.KRBD) && device.isClaimed()) {
            throw Errno.BUSY.because(device.path() + " is mounted or otherwise in use; unmount it first");
        }
        try {
            mapping.server()
                    .ifPresentOrElse(
                            server -> stop(server.attachment(), device), () -> KrbdDriver.unmap(device, force));
        } catch (CsiException e) {
            throw (e.fault() == Fault.NOT_READY ? Errno.BUSY : Errno.IO).because(String.valueOf(e.getMessage()), e);
        }
    }

    private Mapping find() {
        Optional<String> word = flags.optionalNext();
        Optional<Path> path = word.filter(text -> text.startsWith("/")).map(Path::of);
        Predicate<Mapping> wanted;
        String name;
        if (path.isPresent()) {
            Path node = Files.exists(path.get())
                    ? HostFiles.attempt(
                            "resolve " + path.get(), () -> path.get().toRealPath())
                    : path.get();
            wanted = mapping -> mapping.device().path().equals(node);
            name = node.toString();
        } else {
            Spec spec = word.map(flags.withoutImage()::overriddenBy).orElseGet(flags::imageOrSnapshot);
            wanted = mapping -> mapping.spec().equals(spec);
            name = spec.toString();
        }
        flags.requireAllTaken();
        return Mapping.all().stream()
                .filter(wanted.and(type::admits))
                .findFirst()
                .orElseThrow(() -> Errno.INVALID.because(name + " is not mapped; `spirula showmapped` lists what is"));
    }

    /** The server ends when its device has gone. If it has died, nobody else would clean up. */
    private static void stop(Attachment attachment, KernelDevice device) {
        HostFiles.attempt("wait for the server of " + device.path(), () -> {
            try (var lock = FileChannel.open(Mapping.lock(attachment), StandardOpenOption.WRITE)) {
                if (lock.tryLock() != null) {
                    Mapping.attacher().detach(attachment, false);
                    return Files.deleteIfExists(Mapping.log(attachment));
                }
                var flush = Programs.installed()
                        .run(Programs.LONG, List.of("sync", device.path().toString()));
                Mapping.attacher().release(attachment);
                awaitEnd(lock, attachment);
                if (flush.status() != 0) {
                    throw Errno.IO.because(
                            device.path() + " is unmapped, but its last writes failed: " + flush.output());
                }
                return true;
            }
        });
    }

    private static void awaitEnd(FileChannel lock, Attachment attachment) {
        boolean ended = Retry.every(Duration.ofMillis(20))
                .forAtMost(TIME_TO_CLOSE)
                .until(() -> HostFiles.attempt("lock " + Mapping.lock(attachment), () -> lock.tryLock() != null));
        if (!ended) {
            throw Errno.TIMED_OUT.because(
                    "the device is gone, but its server still waits; see " + Mapping.log(attachment));
        }
    }
}
