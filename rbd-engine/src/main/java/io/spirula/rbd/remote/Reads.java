package io.spirula.rbd.remote;

import com.google.protobuf.ByteString;
import com.google.protobuf.UnsafeByteOperations;
import io.spirula.proto.store.Wire;
import io.spirula.rbd.store.Answers;
import io.spirula.rbd.store.Delta;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** Converts reads and their answers, in both directions. */
final class Reads {
    private Reads() {}

    static Wire.Read encode(ObjectId object, long snapshotId, List<Query<?>> queries) {
        var read = Wire.Read.newBuilder().setObject(Values.name(object)).setSnapshot(snapshotId);
        queries.forEach(query -> read.addQueries(encode(query)));
        return read.build();
    }

    /** The buffers that a read needs, checked before any is allocated. */
    static int dataBytes(Wire.Read read) {
        long bytes = 0;
        for (Wire.Query query : read.getQueriesList()) {
            long length = query.getData().getLength();
            if (length < 0 || length > ObjectStore.MAX_OPERATION_BYTES - bytes) {
                throw Errno.TOO_BIG.because("a read may have at most " + ObjectStore.MAX_OPERATION_BYTES + " bytes");
            }
            bytes += length;
        }
        return (int) bytes;
    }

    static CompletableFuture<Wire.Answers> submit(Wire.Read read, ObjectStore store) {
        List<Query<?>> queries =
                read.getQueriesList().stream().<Query<?>>map(Reads::decode).toList();
        return store.read(Values.object(read.getObject()), read.getSnapshot(), queries)
                .thenApply(answers -> {
                    var message = Wire.Answers.newBuilder();
                    queries.forEach(query -> message.addAnswers(answer(query, answers)));
                    return message.build();
                });
    }

    /** Fills the queries' buffers. */
    static Answers decode(List<Query<?>> queries, Wire.Answers message) {
        var values = new ArrayList<Object>();
        for (int i = 0; i < queries.size(); i++) {
            values.add(value(queries.get(i), message.getAnswers(i)));
        }
        return new Answers(queries, values);
    }

    private static Wire.Query.Builder encode(Query<?> query) {
        var out = Wire.Query.newBuilder();
        return switch (query) {
            case Query.Read(long offset, MemorySegment into) -> out.setData(Values.range(offset, into.byteSize()));
            case Query.Size _ -> out.setSize(Values.NOTHING);
            case Query.Xattrs _ -> out.setXattrs(Values.NOTHING);
            case Query.OmapValues(List<String> keys) -> out.setOmapValues(Values.keys(keys));
            case Query.OmapRange(String prefix, String startAfter, int limit) ->
                out.setOmapRange(Wire.OmapRange.newBuilder()
                        .setPrefix(Values.key(prefix))
                        .setStartAfter(Values.key(startAfter))
                        .setLimit(limit));
            case Query.Changes(long since, long offset, long length) ->
                out.setChanges(Wire.Changes.newBuilder().setSince(since).setRange(Values.range(offset, length)));
            case Query.Verify(long afterSnapshot) -> out.setVerify(afterSnapshot);
            case Query.Call call -> out.setCall(Values.call(call.className(), call.method(), call.input()));
        };
    }

    private static Query<?> decode(Wire.Query in) {
        return switch (in.getKindCase()) {
            case DATA ->
                new Query.Read(
                        in.getData().getOffset(),
                        MemorySegment.ofArray(new byte[(int) in.getData().getLength()]));
            case SIZE -> new Query.Size();
            case XATTRS -> new Query.Xattrs();
            case OMAP_VALUES -> new Query.OmapValues(Values.keys(in.getOmapValues()));
            case OMAP_RANGE -> {
                Wire.OmapRange range = in.getOmapRange();
                yield new Query.OmapRange(
                        Values.key(range.getPrefix()), Values.key(range.getStartAfter()), range.getLimit());
            }
            case CHANGES -> {
                Wire.Range range = in.getChanges().getRange();
                yield new Query.Changes(in.getChanges().getSince(), range.getOffset(), range.getLength());
            }
            case VERIFY -> new Query.Verify(in.getVerify());
            case CALL ->
                new Query.Call(
                        in.getCall().getClassName(),
                        in.getCall().getMethod(),
                        in.getCall().getInput().toByteArray());
            case KIND_NOT_SET -> throw Values.unknown("query");
        };
    }

    private static Wire.Answer.Builder answer(Query<?> query, Answers answers) {
        var out = Wire.Answer.newBuilder();
        return switch (query) {
            case Query.Read read ->
                out.setData(UnsafeByteOperations.unsafeWrap(
                        read.into().asSlice(0, answers.to(read)).asByteBuffer()));
            case Query.Size size -> out.setSize(answers.to(size));
            case Query.Xattrs xattrs -> out.setEntries(Values.entries(answers.to(xattrs), ByteString::copyFromUtf8));
            case Query.OmapValues values -> out.setEntries(Values.entries(answers.to(values), Values::key));
            case Query.OmapRange range ->
                out.setEntries(Values.entries(answers.to(range).entries(), Values::key)
                        .setMore(answers.to(range).more()));
            case Query.Changes changes -> out.setDelta(encode(answers.to(changes)));
            case Query.Verify verify -> {
                Query.Verified found = answers.to(verify);
                yield out.setVerified(Wire.Verified.newBuilder()
                        .setSnapshot(found.snapshotId())
                        .setBytes(found.bytes())
                        .addAllDamaged(found.damaged()));
            }
            case Query.Call call -> out.setData(ByteString.copyFrom(answers.to(call)));
        };
    }

    private static Object value(Query<?> query, Wire.Answer in) {
        return switch (query) {
            case Query.Read read -> {
                in.getData().copyTo(read.into().asByteBuffer());
                yield in.getData().size();
            }
            case Query.Size _ -> in.getSize();
            case Query.Xattrs _ -> Values.entries(in.getEntries(), ByteString::toStringUtf8);
            case Query.OmapValues _ -> Values.entries(in.getEntries(), Values::key);
            case Query.OmapRange _ ->
                new Query.OmapPage(
                        Values.entries(in.getEntries(), Values::key),
                        in.getEntries().getMore());
            case Query.Changes _ -> decode(in.getDelta());
            case Query.Verify _ -> {
                Wire.Verified found = in.getVerified();
                yield new Query.Verified(found.getSnapshot(), found.getBytes(), found.getDamagedList());
            }
            case Query.Call _ -> in.getData().toByteArray();
        };
    }

    private static Wire.Delta.Builder encode(Delta delta) {
        var out = Wire.Delta.newBuilder().setExisted(delta.existed());
        for (Delta.Span span : delta.spans()) {
            out.addSpansBuilder()
                    .setOffset(span.offset())
                    .setLength(span.length())
                    .setExists(span.exists());
        }
        return out;
    }

    private static Delta decode(Wire.Delta in) {
        return new Delta(
                in.getExisted(),
                in.getSpansList().stream()
                        .map(span -> new Delta.Span(span.getOffset(), span.getLength(), span.getExists()))
                        .toList());
    }
}
