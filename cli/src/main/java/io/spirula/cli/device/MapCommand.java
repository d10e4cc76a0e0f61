package io.spirula.cli.device;

import static java.util.Objects.requireNonNull;

import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.flags.SnapshotFlags;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.flags.Target;
import io.spirula.cli.output.Printer;
import io.spirula.cli.process.DaemonLauncher;
import io.spirula.csi.call.CsiException;
import io.spirula.csi.node.attach.Attacher;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.csi.node.host.KrbdImage;
import io.spirula.csi.node.host.Mounts;
import io.spirula.csi.node.session.ReadOnlyLayer;
import io.spirula.csi.request.AttachParameters;
import io.spirula.csi.request.Mounter;
import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.device.ImageDevice;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.store.Errno;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;

/** The user's process starts a daemon with the same arguments, and prints the daemon's answer. The daemon maps the image. */
@Command(
        name = "map",
        description = "Give an image or a snapshot a block device, and print its path.",
        customSynopsis = PoolFlags.USAGE + "IMAGE[@SNAPSHOT]")
public final class MapCommand implements Runnable {
    /** The daemon has this property, with the id of its attachment. */
    private static final String ATTACHMENT_ID = "spirula.mapping";

    private static final Duration CHECK_INTERVAL = Duration.ofMillis(250);
    private static final Set<String> READ_ONLY = Set.of("ro", "read_only");
    private static final String EXCLUSIVE = "exclusive";

    @Mixin
    private SnapshotFlags flags = new SnapshotFlags();

    @Mixin
    private DeviceType type = new DeviceType();

    @Option(names = "--read-only", description = "Refuse changes. A snapshot always does.")
    private boolean readOnly;

    @Option(names = "--exclusive", description = "Keep the image's lock, so that no other client can write.")
    private boolean exclusive;

    @Option(
            names = {"-o", "--options"},
            split = ",",
            paramLabel = "OPTION",
            description = "For krbd, as in the StorageClass parameter mapOptions.")
    private List<String> options = new ArrayList<>();

    @CommandLine.Spec
    private @Nullable CommandSpec command;

    @Override
    public void run() {
        Spec spec = flags.imageOrSnapshot();
        flags.requireAllTaken();
        readOnly |= options.removeIf(READ_ONLY::contains) || spec.snapshot().isPresent();
        exclusive |= options.removeIf(EXCLUSIVE::equals);
        AttachParameters wanted = type.with(AttachParameters.MAP_OPTIONS, options);
        if (exclusive && readOnly) {
            throw Errno.INVALID.because("--exclusive is for an image that is mapped for writing");
        }
        String id = System.getProperty(ATTACHMENT_ID);
        if (id == null) {
            Printer.line(command, startDaemon());
        } else {
            map(spec, wanted, Mapping.attachment(id));
        }
    }

    private String startDaemon() {
        if (!Mounts.isPrivileged()) {
            throw Errno.NOT_PERMITTED.because("mapping needs root; `spirula serve` offers an image by NBD without it");
        }
        String id = UUID.randomUUID().toString();
        Path log = Mapping.log(Mapping.attachment(id));
        List<String> arguments =
                requireNonNull(command).root().commandLine().getParseResult().originalArgs();
        return HostFiles.attempt("start the device's server", () -> {
            Files.createDirectories(Mapping.HOME);
            Process daemon = DaemonLauncher.start(List.of("-D" + ATTACHMENT_ID + "=" + id), arguments, log);
            try (var output = daemon.inputReader()) {
                String device = output.readLine();
                if (device != null) {
                    return device;
                }
            }
            int status = daemon.onExit().join().exitValue();
            String reason = Files.readString(log).lines().reduce("its server has died", (_, last) -> last);
            Files.delete(log);
            throw Errno.failure(status, "").errno().because(reason.replaceFirst("^spirula: ", ""));
        });
    }

    private void map(Spec spec, AttachParameters wanted, Attachment attachment) {
        Attacher attacher = Mapping.attacher();
        flags.on(
                spec,
                target -> target.byName(() -> {
                    var image = new KrbdImage(target.store(), target.ref(), spec.snapshot());
                    Mounter mounter =
                            attacher.choose(wanted, image, Optional.empty()).mounter();
                    if (mounter == Mounter.KRBD) {
                        var krbdOptions = new ArrayList<>(wanted.krbdOptions());
                        if (exclusive) {
                            krbdOptions.add(EXCLUSIVE);
                        }
                        announce(attacher.map(attachment, image, readOnly, krbdOptions));
                    } else {
                        serve(attacher, attachment, mounter, target);
                    }
                }));
        HostFiles.attempt("remove the log", () -> Files.deleteIfExists(Mapping.log(attachment)));
    }

    private void serve(Attacher attacher, Attachment attachment, Mounter mounter, Target target) {
        attacher.open(attachment);
        // The image is closed before the lock file is released, so that after unmap another client can open it.
        HostFiles.attempt("serve " + target.spec(), () -> {
            try (var _ = HostFiles.lock(Mapping.lock(attachment), attachment.name() + " is in use");
                    Image image = open(attacher, attachment, target)) {
                try {
                    BlockDevice device = readOnly ? new ReadOnlyLayer(new ImageDevice(image)) : new ImageDevice(image);
                    Mapping.record(attachment, mounter, target.spec());
                    announce(attacher.serve(attachment, mounter, device, readOnly));
                    follow(attacher, attachment, device);
                } finally {
                    attacher.detach(attachment, false);
                }
                return true;
            }
        });
    }

    private Image open(Attacher attacher, Attachment attachment, Target target) {
        try {
            return target.spec().snapshot().isPresent()
                    ? target.openToRead()
                    : Image.open(target.store(), target.ref(), exclusive ? Access.EXCLUSIVE : Access.SHARED);
        } catch (RuntimeException e) {
            attacher.detach(attachment, false);
            throw e;
        }
    }

    /** Keeps the device as large as the image, until it has gone. */
    private static void follow(Attacher attacher, Attachment attachment, BlockDevice device) {
        long known = device.size();
        while (!attacher.devices(attachment).isEmpty()) {
            Ticker.SYSTEM.sleep(CHECK_INTERVAL);
            long size = device.size();
            try {
                if (size != known) {
                    attacher.grow(attachment);
                    known = size;
                }
            } catch (CsiException e) {
                LoggerFactory.getLogger(MapCommand.class).warn("{}", e.getMessage());
            }
        }
    }

    private void announce(KernelDevice device) {
        Printer.line(command, device.path().toString());
    }
}
