package io.spirula.rbd.nbd;

import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.socket.ChannelInputShutdownEvent;
import io.spirula.rbd.store.StoreException;
import java.io.IOException;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Ends a connection that has broken the protocol or gone away. */
final class Hangup extends ChannelInboundHandlerAdapter {
    private static final Logger LOG = LoggerFactory.getLogger(Hangup.class);

    @Override
    public void userEventTriggered(ChannelHandlerContext context, Object event) {
        if (event instanceof ChannelInputShutdownEvent) {
            var _ = context.close();
        }
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext context, Throwable failure) {
        Throwable cause = failure.getCause() == null ? failure : failure.getCause();
        if (cause instanceof StoreException || cause instanceof IOException) {
            LOG.info("dropping an NBD client: {}", cause.getMessage());
        } else {
            LOG.error("dropping an NBD client", failure);
        }
        var _ = context.close();
    }
}
