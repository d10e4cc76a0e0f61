package io.spirula.rbd.remote;

import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.epoll.EpollIoHandler;
import io.netty.util.concurrent.DefaultThreadFactory;
import io.spirula.rbd.store.ObjectStore;
import java.util.concurrent.Executor;
import java.util.concurrent.Executors;

/** What clients and servers have in common. */
final class Transport {
    /** The largest operation, with room for its names. */
    static final int MAX_MESSAGE_BYTES = ObjectStore.MAX_OPERATION_BYTES + (1 << 20);

    /** Each side pings after this much silence, and gives the other up after as much again. */
    static final long KEEPALIVE_SECONDS = 10;

    /** What one session may have unanswered. A client queues the rest. */
    static final int MAX_REQUESTS_IN_FLIGHT = 256;

    static final int FLOW_CONTROL_BYTES = 4 << 20;

    /** Two threads serve all connections of the process. */
    static final EventLoopGroup EVENT_LOOPS =
            new MultiThreadIoEventLoopGroup(2, new DefaultThreadFactory("store-io", true), EpollIoHandler.newFactory());

    /** Platform threads, since the store blocks in native calls. A stream uses one at a time. */
    static final Executor CALLBACKS = Executors.newCachedThreadPool(new DefaultThreadFactory("store-stream", true));

    private Transport() {}
}
