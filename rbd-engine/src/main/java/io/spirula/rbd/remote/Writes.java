package io.spirula.rbd.remote;

import com.google.protobuf.ByteString;
import io.spirula.proto.store.Wire;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.SnapshotContext;
import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;

/** Converts writes, in both directions. */
final class Writes {
    private Writes() {}

    /** Copies the data, since gRPC may still read a message after the write has failed and its buffer is gone. */
    static Wire.Write encode(ObjectId object, SnapshotContext snapshots, List<Change> changes) {
        var write = Wire.Write.newBuilder().setObject(Values.name(object));
        changes.forEach(change -> write.addChanges(encode(change)));
        return write.setSequence(snapshots.sequence())
                .addAllSnapshots(snapshots.ids())
                .build();
    }

    static CompletableFuture<Void> submit(Wire.Write write, ObjectStore store) {
        return store.write(
                Values.object(write.getObject()),
                new SnapshotContext(write.getSequence(), write.getSnapshotsList()),
                write.getChangesList().stream().map(Writes::decode).toList());
    }

    private static Wire.Change.Builder encode(Change change) {
        var out = Wire.Change.newBuilder();
        return switch (change) {
            case Change.Create(boolean exclusive) -> out.setCreate(exclusive);
            case Change.AssertExists _ -> out.setAssertExists(Values.NOTHING);
            case Change.AssertOmap(String key, byte[] value) -> out.setAssertOmap(Values.entry(Values.key(key), value));
            case Change.Write(long offset, MemorySegment data) -> out.setWrite(extent(offset, data));
            case Change.Mend(long offset, MemorySegment block) -> out.setMend(extent(offset, block));
            case Change.WriteFull(MemorySegment data) -> out.setWriteFull(ByteString.copyFrom(data.asByteBuffer()));
            case Change.Zero(long offset, long length) -> out.setZero(Values.range(offset, length));
            case Change.Truncate(long size) -> out.setTruncate(size);
            case Change.Remove _ -> out.setRemove(Values.NOTHING);
            case Change.UseReserve _ -> out.setUseReserve(Values.NOTHING);
            case Change.SetXattr(String name, byte[] value) ->
                out.setSetXattr(Values.entry(ByteString.copyFromUtf8(name), value));
            case Change.RemoveXattr(String name) -> out.setRemoveXattr(name);
            case Change.SetOmap(Map<String, byte[]> entries) -> out.setSetOmap(Values.entries(entries, Values::key));
            case Change.RemoveOmap(List<String> keys) -> out.setRemoveOmap(Values.keys(keys));
            case Change.Call call -> out.setCall(Values.call(call.className(), call.method(), call.input()));
            case Change.Inherit(List<Change.Piece> pieces) ->
                out.setInherit(Wire.Pieces.newBuilder()
                        .addAllPieces(pieces.stream().map(Writes::encode).toList()));
        };
    }

    private static Change decode(Wire.Change in) {
        return switch (in.getKindCase()) {
            case CREATE -> new Change.Create(in.getCreate());
            case ASSERT_EXISTS -> new Change.AssertExists();
            case ASSERT_OMAP ->
                new Change.AssertOmap(
                        Values.key(in.getAssertOmap().getKey()),
                        in.getAssertOmap().getValue().toByteArray());
            case WRITE ->
                new Change.Write(in.getWrite().getOffset(), data(in.getWrite().getData()));
            case MEND ->
                new Change.Mend(in.getMend().getOffset(), data(in.getMend().getData()));
            case WRITE_FULL -> new Change.WriteFull(data(in.getWriteFull()));
            case ZERO -> new Change.Zero(in.getZero().getOffset(), in.getZero().getLength());
            case TRUNCATE -> new Change.Truncate(in.getTruncate());
            case REMOVE -> new Change.Remove();
            case USE_RESERVE -> new Change.UseReserve();
            case SET_XATTR ->
                new Change.SetXattr(
                        in.getSetXattr().getKey().toStringUtf8(),
                        in.getSetXattr().getValue().toByteArray());
            case REMOVE_XATTR -> new Change.RemoveXattr(in.getRemoveXattr());
            case SET_OMAP -> new Change.SetOmap(Values.entries(in.getSetOmap(), Values::key));
            case REMOVE_OMAP -> new Change.RemoveOmap(Values.keys(in.getRemoveOmap()));
            case CALL ->
                new Change.Call(
                        in.getCall().getClassName(),
                        in.getCall().getMethod(),
                        in.getCall().getInput().toByteArray());
            case INHERIT ->
                new Change.Inherit(in.getInherit().getPiecesList().stream()
                        .map(Writes::decode)
                        .toList());
            case KIND_NOT_SET -> throw Values.unknown("change");
        };
    }

    private static Wire.Extent.Builder extent(long offset, MemorySegment data) {
        return Wire.Extent.newBuilder().setOffset(offset).setData(ByteString.copyFrom(data.asByteBuffer()));
    }

    private static Wire.Piece encode(Change.Piece piece) {
        return Wire.Piece.newBuilder()
                .setSource(Values.name(piece.source()))
                .setSnapshot(piece.snapshotId())
                .setSourceOffset(piece.sourceOffset())
                .setOffset(piece.offset())
                .setLength(piece.length())
                .build();
    }

    private static Change.Piece decode(Wire.Piece in) {
        return new Change.Piece(
                Values.object(in.getSource()), in.getSnapshot(), in.getSourceOffset(), in.getOffset(), in.getLength());
    }

    /** A copy, since a checksum over a read-only buffer would copy too, and in smaller steps. */
    private static MemorySegment data(ByteString bytes) {
        return MemorySegment.ofArray(bytes.toByteArray());
    }
}
