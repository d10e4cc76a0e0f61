package io.spirula.csi.node.host;

import io.spirula.rbd.store.Futures;
import java.nio.file.Path;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/**
 * The host's network namespace, as a container without it reaches it. The kernel offers NBD's netlink family only
 * there, and krbd's connections would die with the network of the pod that mapped the image.
 *
 * @param namespace a file such as {@code /proc/1/ns/net}; empty if this process is in that namespace
 */
public record HostNetwork(Optional<Path> namespace) {
    private static final int CLONE_NEWNET = 0x40000000;

    /** Runs work in the host's network, on a new thread: entering a namespace changes the thread for good. */
    public <T> T call(Supplier<T> work) {
        return Futures.await(CompletableFuture.supplyAsync(
                () -> {
                    namespace.ifPresent(HostNetwork::enter);
                    return work.get();
                },
                task -> Thread.ofPlatform().name("host-network").daemon().start(task)));
    }

    private static void enter(Path namespace) {
        int descriptor = Libc.openToRead(namespace);
        try {
            Libc.check("enter the network of " + namespace, Libc.call("setns", descriptor, CLONE_NEWNET));
        } finally {
            Libc.close(descriptor);
        }
    }
}
