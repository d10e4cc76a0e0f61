package io.spirula.rbd.remote;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import com.google.protobuf.ByteString;
import io.spirula.proto.store.Wire;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.HistoryMark;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.OmapKeys;
import io.spirula.rbd.store.Quota;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.store.WatcherId;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.function.Function;

/** Converts the small values of the protocol, in both directions. */
final class Values {
    static final Wire.Nothing NOTHING = Wire.Nothing.getDefaultInstance();

    private Values() {}

    static Wire.ObjectName name(Namespace namespace, String name) {
        return Wire.ObjectName.newBuilder()
                .setPool(namespace.poolId())
                .setNamespace(namespace.name())
                .setName(name)
                .build();
    }

    static Wire.ObjectName name(ObjectId object) {
        return name(object.namespace(), object.name());
    }

    static Namespace namespace(Wire.ObjectName name) {
        return new Namespace(name.getPool(), name.getNamespace());
    }

    static ObjectId object(Wire.ObjectName name) {
        return namespace(name).object(name.getName());
    }

    static ByteString key(String omapKey) {
        return ByteString.copyFrom(OmapKeys.toBytes(omapKey));
    }

    static String key(ByteString bytes) {
        return bytes.toString(ISO_8859_1);
    }

    static Wire.Keys keys(List<String> omapKeys) {
        return Wire.Keys.newBuilder()
                .addAllKeys(omapKeys.stream().map(Values::key).toList())
                .build();
    }

    static List<String> keys(Wire.Keys keys) {
        return keys.getKeysList().stream().map(Values::key).toList();
    }

    static Wire.Entry entry(ByteString key, byte[] value) {
        return Wire.Entry.newBuilder()
                .setKey(key)
                .setValue(ByteString.copyFrom(value))
                .build();
    }

    static Wire.Entries.Builder entries(Map<String, byte[]> entries, Function<String, ByteString> keyBytes) {
        var message = Wire.Entries.newBuilder();
        entries.forEach((key, value) -> message.addEntries(entry(keyBytes.apply(key), value)));
        return message;
    }

    static NavigableMap<String, byte[]> entries(Wire.Entries message, Function<ByteString, String> keyText) {
        var entries = new TreeMap<String, byte[]>();
        message.getEntriesList()
                .forEach(entry -> entries.put(
                        keyText.apply(entry.getKey()), entry.getValue().toByteArray()));
        return entries;
    }

    static Wire.ClassCall call(String className, String method, byte[] input) {
        return Wire.ClassCall.newBuilder()
                .setClassName(className)
                .setMethod(method)
                .setInput(ByteString.copyFrom(input))
                .build();
    }

    static Wire.Range range(long offset, long length) {
        return Wire.Range.newBuilder().setOffset(offset).setLength(length).build();
    }

    static Wire.PoolQuota quota(String pool, Quota quota) {
        return Wire.PoolQuota.newBuilder()
                .setPool(pool)
                .setMaxBytes(quota.maxBytes())
                .setMaxObjects(quota.maxObjects())
                .build();
    }

    static Quota quota(Wire.PoolQuota quota) {
        return new Quota(quota.getMaxBytes(), quota.getMaxObjects());
    }

    static Wire.Failure failure(Throwable thrown) {
        Throwable cause = Futures.cause(thrown);
        return cause instanceof StoreException e
                ? Wire.Failure.newBuilder()
                        .setErrno(e.errno().number())
                        .setMessage(String.valueOf(e.getMessage()))
                        .build()
                : Wire.Failure.newBuilder()
                        .setErrno(Errno.IO.number())
                        .setMessage("the store failed: " + cause)
                        .build();
    }

    static StoreException failure(Wire.Failure failure) {
        return Errno.failure(failure.getErrno(), "").errno().because(failure.getMessage());
    }

    static Wire.Mark mark(HistoryMark mark) {
        return Wire.Mark.newBuilder()
                .setIncarnation(mark.incarnation())
                .setPosition(mark.position())
                .build();
    }

    static HistoryMark mark(Wire.Mark mark) {
        return new HistoryMark(mark.getIncarnation(), mark.getPosition());
    }

    static Wire.Replies replies(NotifyResult result) {
        var message = Wire.Replies.newBuilder();
        result.replies()
                .forEach((watcher, bytes) -> message.addReplies(reply(watcher).setMessage(ByteString.copyFrom(bytes))));
        result.timedOut().forEach(watcher -> message.addReplies(reply(watcher)));
        return message.build();
    }

    static NotifyResult replies(Wire.Replies message) {
        var replies = new HashMap<WatcherId, byte[]>();
        var timedOut = new HashSet<WatcherId>();
        for (Wire.Reply reply : message.getRepliesList()) {
            var watcher = new WatcherId(reply.getSessionId(), reply.getCookie());
            if (reply.hasMessage()) {
                replies.put(watcher, reply.getMessage().toByteArray());
            } else {
                timedOut.add(watcher);
            }
        }
        return new NotifyResult(replies, timedOut);
    }

    private static Wire.Reply.Builder reply(WatcherId watcher) {
        return Wire.Reply.newBuilder().setSessionId(watcher.sessionId()).setCookie(watcher.cookie());
    }

    static StoreException unknown(String what) {
        return Errno.UNSUPPORTED.because(
                "the store's process does not know this " + what + "; is it an older release?");
    }
}
