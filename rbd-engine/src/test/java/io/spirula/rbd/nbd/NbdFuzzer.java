package io.spirula.rbd.nbd;

import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.embedded.EmbeddedChannel;
import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.store.StoreException;
import java.io.ByteArrayOutputStream;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;

/**
 * Whatever a client sends, no I/O leaves the export or changes a read-only one, and no buffer is leaked. The first byte
 * of an input says whether the export is read-only, and how the rest is cut into packets.
 */
public final class NbdFuzzer {
    private static final int SIZE = 4096;

    private NbdFuzzer() {}

    public static List<byte[]> seeds() {
        var session = new ByteArrayOutputStream();
        session.writeBytes(new byte[] {100, 0, 0, 0, 3});
        session.writeBytes(Client.option(Client.STRUCTURED_REPLY, new byte[0]));
        session.writeBytes(Client.option(Client.SET_META_CONTEXT, Client.allocationQuery()));
        session.writeBytes(Client.option(Client.GO, new byte[6]));
        for (int command : List.of(
                Request.READ, Request.FLUSH, Request.TRIM, Request.WRITE_ZEROES, Request.BLOCK_STATUS, Request.WRITE)) {
            session.writeBytes(Client.request(0, command, command, 8, 4));
        }
        session.writeBytes(new byte[4]);
        return List.of(session.toByteArray());
    }

    public static void fuzzerTestOneInput(byte[] input) {
        if (input.length == 0) {
            return;
        }
        var device = new MemoryDevice(SIZE);
        var export = Export.of(device, (input[0] & 1) == 1);
        var allocator = new UnpooledByteBufAllocator(true);
        var surprises = new ArrayList<Throwable>();
        var channel = connect(export, allocator, surprises);
        int packet = 1 + (input[0] & 0xff);
        for (int at = 1; at < input.length && channel.isOpen(); at += packet) {
            channel.writeInbound(allocator.directBuffer().writeBytes(input, at, Math.min(packet, input.length - at)));
            channel.runPendingTasks();
        }
        channel.finishAndReleaseAll();
        if (!surprises.isEmpty()) {
            throw new AssertionError(surprises.getFirst());
        }
        if (allocator.metric().usedDirectMemory() + allocator.metric().usedHeapMemory() != 0) {
            throw new AssertionError("a buffer has leaked");
        }
        device.submitted.forEach(io -> check(io, export));
    }

    private static EmbeddedChannel connect(Export export, ByteBufAllocator allocator, List<Throwable> surprises) {
        return new EmbeddedChannel(new ChannelInitializer<>() {
            @Override
            protected void initChannel(Channel connection) {
                connection.config().setAllocator(allocator);
                Negotiation.install(connection, export, Optional.empty());
                connection.pipeline().replace(Hangup.class, "judge", new ChannelInboundHandlerAdapter() {
                    @Override
                    public void exceptionCaught(ChannelHandlerContext context, Throwable failure) {
                        if (!(failure instanceof StoreException || failure.getCause() instanceof StoreException)) {
                            surprises.add(failure);
                        }
                        var _ = context.close();
                    }
                });
            }
        });
    }

    private static void check(BlockDevice.Io io, Export export) {
        switch (io) {
            case BlockDevice.Read(long offset, MemorySegment into) ->
                Objects.checkFromIndexSize(offset, into.byteSize(), SIZE);
            case BlockDevice.Write(long offset, MemorySegment data) -> checkChange(offset, data.byteSize(), export);
            case BlockDevice.Discard(long offset, long length) -> checkChange(offset, length, export);
            case BlockDevice.Zero(long offset, long length) -> checkChange(offset, length, export);
            case BlockDevice.Flush _ -> {}
        }
    }

    private static void checkChange(long offset, long length, Export export) {
        Objects.checkFromIndexSize(offset, length, export.readOnly() ? 0 : SIZE);
    }
}
