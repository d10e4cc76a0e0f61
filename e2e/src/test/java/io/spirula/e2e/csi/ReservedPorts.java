package io.spirula.e2e.csi;

import java.io.IOException;
import java.net.BindException;
import java.net.InetSocketAddress;
import java.net.StandardProtocolFamily;
import java.net.StandardSocketOptions;
import java.nio.channels.SocketChannel;
import java.util.List;

/**
 * Two loopback ports in a row, for a Ceph monitor, which cannot be told to bind port 0. They are bound but not listened
 * on: the kernel gives them to nobody else, yet a server that sets SO_REUSEADDR, as Ceph does, can take them.
 */
record ReservedPorts(int first, List<SocketChannel> sockets) implements AutoCloseable {
    static ReservedPorts take() throws IOException {
        while (true) {
            SocketChannel one = bind(0);
            int port = ((InetSocketAddress) one.getLocalAddress()).getPort();
            try {
                return new ReservedPorts(port, List.of(one, bind(port + 1)));
            } catch (BindException _) {
                one.close();
            }
        }
    }

    @Override
    public void close() throws IOException {
        for (SocketChannel socket : sockets) {
            socket.close();
        }
    }

    /** SO_REUSEADDR is set only after binding, so that binding fails if anybody else has the port. */
    private static SocketChannel bind(int port) throws IOException {
        var socket = SocketChannel.open(StandardProtocolFamily.INET);
        try {
            return socket.bind(new InetSocketAddress("127.0.0.1", port))
                    .setOption(StandardSocketOptions.SO_REUSEADDR, true);
        } catch (IOException e) {
            socket.close();
            throw e;
        }
    }
}
