package io.spirula.cli.device;

import io.spirula.cli.flags.Spec;
import io.spirula.csi.node.attach.Attacher;
import io.spirula.csi.node.attach.KrbdDriver;
import io.spirula.csi.node.fuse.KeeperClient;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.HostNetwork;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.csi.node.host.Programs;
import io.spirula.csi.request.Mounter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * An image that has a device on this machine.
 *
 * @param server absent for krbd
 */
record Mapping(Mounter mounter, Spec spec, KernelDevice device, Optional<Server> server) {
    static final Path HOME = Path.of("/run/spirula");

    private static final String RECORD = "mapping";

    /** The process that serves a device. It holds a lock file in the attachment's directory for as long as it lives. */
    record Server(Attachment attachment, long pid) {}

    static Attachment attachment(String id) {
        return new Attachment("spirula-map-" + id, HOME.resolve(id));
    }

    static Path log(Attachment attachment) {
        return HOME.resolve(attachment.directory().getFileName() + ".log");
    }

    static Path lock(Attachment attachment) {
        return attachment.file("lock");
    }

    static Attacher attacher() {
        return new Attacher(
                Programs.installed(), new HostNetwork(Optional.empty()), new KeeperClient(HOME, Optional.empty()));
    }

    /** Says that this process serves the attachment's device. */
    static void record(Attachment attachment, Mounter mounter, Spec spec) {
        HostFiles.replace(
                attachment.file(RECORD), mounter + " " + ProcessHandle.current().pid() + " " + spec);
    }

    /** All devices of krbd, whoever mapped them, and then ours. */
    static List<Mapping> all() {
        Stream<Mapping> served = HostFiles.list(HOME).stream()
                .filter(Files::isDirectory)
                .filter(Files::isReadable)
                .flatMap(directory -> served(attachment(directory.getFileName().toString())).stream());
        return Stream.concat(KrbdDriver.all().stream().map(Mapping::ofKrbd), served)
                .sorted(Comparator.comparing(Mapping::mounter)
                        .thenComparingInt(mapping -> mapping.device().index()))
                .toList();
    }

    private static Mapping ofKrbd(KernelDevice device) {
        var spec = new Spec(
                KrbdDriver.describe(device, "pool"),
                KrbdDriver.describe(device, "pool_ns"),
                KrbdDriver.describe(device, "name"),
                Optional.of(KrbdDriver.describe(device, "current_snap")).filter(name -> !name.equals("-")));
        return new Mapping(Mounter.KRBD, spec, device, Optional.empty());
    }

    private static Optional<Mapping> served(Attachment attachment) {
        return HostFiles.read(attachment.file(RECORD)).flatMap(text -> {
            String[] words = text.split(" ", 3);
            Spec spec = new Spec("", "", "", Optional.empty()).overriddenBy(words[2]);
            var server = new Server(attachment, Long.parseLong(words[1]));
            return attacher().devices(attachment).stream()
                    .findFirst()
                    .map(device ->
                            new Mapping(Mounter.named(words[0]).orElseThrow(), spec, device, Optional.of(server)));
        });
    }
}
