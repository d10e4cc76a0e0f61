package io.spirula.csi.node.attach;

import io.spirula.csi.call.Fault;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.HostNetwork;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.csi.node.host.Programs;
import io.spirula.csi.node.host.UnixSocket;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.function.UnaryOperator;

/** The kernel's NBD client, by the netlink calls of {@code linux/nbd-netlink.h}. */
record NbdDriver(HostNetwork network, Programs programs) {
    private static final int CONNECT = 1;
    private static final int DISCONNECT = 2;
    private static final int RECONFIGURE = 3;

    private static final int INDEX = 1;
    private static final int SIZE_BYTES = 2;
    private static final int BLOCK_SIZE_BYTES = 3;
    private static final int TIMEOUT = 4;
    private static final int SERVER_FLAGS = 5;
    private static final int CLIENT_FLAGS = 6;
    private static final int SOCKETS = 7;
    private static final int DEAD_CONN_TIMEOUT = 8;
    private static final int BACKEND_IDENTIFIER = 10;
    private static final int SOCK_ITEM = 1;
    private static final int SOCK_FD = 1;

    private static final long DISCONNECT_ON_CLOSE = 2;
    private static final long SECTOR_BYTES = 512;

    /** The kernel resends a request that went to a dead server only when its timer next runs out. */
    private static final Duration REQUEST_TIMER = Duration.ofSeconds(2);

    Optional<String> whyUnusable() {
        if (!KernelModules.load(programs, "nbd")) {
            return Optional.of("the kernel has no nbd module");
        }
        try (Netlink netlink = network.call(Netlink::new)) {
            Optional<Netlink.Family> family = netlink.family("nbd");
            if (family.isEmpty()) {
                return Optional.of("nbd can be reached only from the host's network namespace");
            }
            return family.filter(found -> found.lastAttribute() < BACKEND_IDENTIFIER)
                    .map(_ -> "nbd cannot name its devices before Linux 5.14");
        }
    }

    List<KernelDevice> devices(Attachment attachment) {
        return KernelDevice.where("nbd", "backend", attachment.name()::equals);
    }

    /**
     * Sets no request timeout: with one, the kernel would drop the connection to a slow store and resend a write whose
     * first copy can still land later. The request timer is shortened through sysfs instead.
     */
    void connect(Attachment attachment, UnixSocket socket, long sizeBytes, int flags, Duration timeout) {
        var attributes = named(attachment)
                .u64(SIZE_BYTES, sizeBytes)
                .u64(BLOCK_SIZE_BYTES, SECTOR_BYTES)
                .u64(SERVER_FLAGS, flags)
                .u64(TIMEOUT, 0)
                .u64(DEAD_CONN_TIMEOUT, timeout.toSeconds())
                .nest(SOCKETS, sockets(socket));
        request(CONNECT, attributes).orThrow("connect an NBD device");
        for (KernelDevice device : devices(attachment)) {
            HostFiles.write(device.attribute("queue/io_timeout"), Long.toString(REQUEST_TIMER.toMillis()));
        }
    }

    void reconnect(Attachment attachment, UnixSocket socket) {
        reconfigure(attachment, attributes -> attributes.u64(CLIENT_FLAGS, 0).nest(SOCKETS, sockets(socket)));
    }

    void setReconnectTimeout(Attachment attachment, Duration timeout) {
        reconfigure(attachment, attributes -> attributes.u64(DEAD_CONN_TIMEOUT, timeout.toSeconds()));
    }

    void resize(Attachment attachment, long sizeBytes) {
        reconfigure(attachment, attributes -> attributes.u64(SIZE_BYTES, sizeBytes));
    }

    /** Disconnects each device at its last close, as the loop driver does. Its server must still be running. */
    void disconnectIfUnused(Attachment attachment) {
        for (KernelDevice device : devices(attachment)) {
            var attributes = named(attachment).u32(INDEX, device.index()).u64(CLIENT_FLAGS, DISCONNECT_ON_CLOSE);
            // Refused if the device has just gone. Otherwise this is its last close, unless somebody has it open.
            if (request(RECONFIGURE, attributes).status() == 0) {
                programs.run(Programs.BRIEF, List.of("sync", device.path().toString()));
            }
        }
    }

    /** Fails the I/O that waits for a server. */
    void disconnect(Attachment attachment) {
        for (KernelDevice device : devices(attachment)) {
            request(DISCONNECT, new Netlink.Attributes().u32(INDEX, device.index()))
                    .orThrow("disconnect " + device.path());
        }
    }

    private void reconfigure(Attachment attachment, UnaryOperator<Netlink.Attributes> change) {
        for (KernelDevice device : devices(attachment)) {
            request(RECONFIGURE, change.apply(named(attachment).u32(INDEX, device.index())))
                    .orThrow("reconfigure " + device.path());
        }
    }

    private Netlink.Answer request(int command, Netlink.Attributes attributes) {
        try (Netlink netlink = network.call(Netlink::new)) {
            Netlink.Family family =
                    netlink.family("nbd").orElseThrow(() -> Fault.HOST.because("the kernel's nbd cannot be reached"));
            return netlink.request(family, command, attributes);
        }
    }

    /** The kernel refuses to change a device of another name. */
    private static Netlink.Attributes named(Attachment attachment) {
        return new Netlink.Attributes().text(BACKEND_IDENTIFIER, attachment.name());
    }

    private static Netlink.Attributes sockets(UnixSocket socket) {
        return new Netlink.Attributes().nest(SOCK_ITEM, new Netlink.Attributes().u32(SOCK_FD, socket.descriptor()));
    }
}
