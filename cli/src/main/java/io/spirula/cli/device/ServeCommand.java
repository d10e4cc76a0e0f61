package io.spirula.cli.device;

import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.flags.SnapshotFlags;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.flags.Target;
import io.spirula.cli.process.CloseOnExit;
import io.spirula.rbd.device.ImageDevice;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Extents;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.nbd.Export;
import io.spirula.rbd.nbd.NbdServer;
import io.spirula.rbd.store.Errno;
import java.net.InetSocketAddress;
import java.net.URLEncoder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.Optional;
import java.util.regex.Pattern;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
        name = "serve",
        description = "Serve an image or a snapshot by NBD until stopped, and print its URI.",
        customSynopsis = PoolFlags.USAGE + "IMAGE[@SNAPSHOT]")
public final class ServeCommand implements Runnable {
    private static final Pattern HOST_AND_PORT = Pattern.compile("(\\[.+]|[^:]+):(\\d{1,5})");
    private static final int MAX_PORT = 65535;

    @Mixin
    private SnapshotFlags flags = new SnapshotFlags();

    @Option(names = "--socket", paramLabel = "PATH", description = "The Unix socket. Default: IMAGE.sock.")
    private Optional<Path> socket = Optional.empty();

    @Option(names = "--listen", paramLabel = "HOST:PORT", description = "Use TCP, with --tls-dir or --no-tls.")
    private Optional<String> listen = Optional.empty();

    @Option(
            names = "--tls-dir",
            paramLabel = "DIR",
            description = "Holds tls.crt and tls.key, and the ca.crt that must vouch for each client.")
    private Optional<Path> tlsDirectory = Optional.empty();

    @Option(names = "--no-tls", description = "Serve anyone who reaches the port, in the clear.")
    private boolean noTls;

    @Option(names = "--read-only", description = "Refuse changes. A snapshot always does.")
    private boolean readOnly;

    @Option(names = "--exclusive", description = "Keep the image's lock, so that no other client can write.")
    private boolean exclusive;

    @Override
    public void run() {
        Spec spec = flags.imageOrSnapshot();
        boolean writable = !readOnly && spec.snapshot().isEmpty();
        checkFlags(writable);
        var address = listen.map(ServeCommand::parseAddress);
        CloseOnExit.run(resources -> {
            var target = Target.find(resources.add(flags.open()), spec);
            Image image = resources.add(
                    spec.snapshot().isPresent()
                            ? target.openToRead()
                            : Image.open(target.store(), target.ref(), exclusive ? Access.EXCLUSIVE : Access.SHARED));
            var allocation = Extents.of(target.store(), target.ref(), target.snapshotId());
            var export = new Export(spec.name(), new ImageDevice(image), !writable, Optional.of(allocation));
            System.out.println(
                    address.isPresent() ? onTcp(resources, address.get(), export) : onSocket(resources, export));
        });
    }

    private void checkFlags(boolean writable) {
        if (listen.isPresent() && socket.isPresent()) {
            throw Errno.INVALID.because("give --socket or --listen, not both");
        }
        if (listen.isPresent() && tlsDirectory.isPresent() == noTls) {
            throw Errno.INVALID.because("--listen needs either --tls-dir, or --no-tls to serve anyone in the clear");
        }
        if (listen.isEmpty() && (tlsDirectory.isPresent() || noTls)) {
            throw Errno.INVALID.because("--tls-dir and --no-tls go with --listen");
        }
        if (exclusive && !writable) {
            throw Errno.INVALID.because("--exclusive is for an image that is served for writing");
        }
    }

    private String onSocket(CloseOnExit resources, Export export) {
        Path path = socket.orElseGet(() -> Path.of(export.name() + ".sock"));
        resources.add(NbdServer.onSocket(path, export));
        String escaped = URLEncoder.encode(path.toAbsolutePath().toString(), StandardCharsets.UTF_8);
        return "nbd+unix:///?socket=" + escaped.replace("%2F", "/").replace("+", "%20");
    }

    private String onTcp(CloseOnExit resources, InetSocketAddress address, Export export) {
        var bound = (InetSocketAddress)
                resources.add(NbdServer.onTcp(address, tlsDirectory, export)).address();
        return (noTls ? "nbd://" : "nbds://") + listen.orElseThrow().replaceFirst("\\d+$", "") + bound.getPort();
    }

    private static InetSocketAddress parseAddress(String text) {
        var parts = HOST_AND_PORT.matcher(text);
        if (!parts.matches() || Integer.parseInt(parts.group(2)) > MAX_PORT) {
            throw Errno.INVALID.because("--listen takes HOST:PORT, not '" + text + "'");
        }
        var address = new InetSocketAddress(parts.group(1), Integer.parseInt(parts.group(2)));
        if (address.isUnresolved()) {
            throw Errno.INVALID.because("the host '" + parts.group(1) + "' of --listen is not known");
        }
        return address;
    }
}
