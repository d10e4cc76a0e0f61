package io.spirula.rbd.remote;

import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ServerChannel;
import java.util.concurrent.Semaphore;

/** Closes the connections that a listening socket accepts past its limit, before any handshake. */
public final class ConnectionLimit extends ChannelInboundHandlerAdapter {
    private final Semaphore places;

    private ConnectionLimit(int limit) {
        places = new Semaphore(limit);
    }

    public static ServerChannel on(ServerChannel listener, int limit) {
        listener.pipeline().addFirst(new ConnectionLimit(limit));
        return listener;
    }

    @Override
    public void channelRead(ChannelHandlerContext context, Object accepted) {
        Channel connection = (Channel) accepted;
        if (places.tryAcquire()) {
            var _ = connection.closeFuture().addListener(_ -> places.release());
            context.fireChannelRead(connection);
        } else {
            connection.unsafe().closeForcibly();
        }
    }
}
