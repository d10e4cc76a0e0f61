package io.spirula.rbd.format;

import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.records.LockState;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.WatcherId;
import java.util.Optional;
import java.util.regex.Pattern;

/** The calls of the {@code lock} class on an image's exclusive lock, made as librbd and the kernel make them. */
public final class LockCalls {
    private static final String NAME = "rbd_lock";
    private static final String TAG = "internal";
    private static final Pattern COOKIE = Pattern.compile("auto (\\d{1,20})");

    private LockCalls() {}

    public static Change lock(long watchCookie) {
        return call("lock", claim(watchCookie).string("").u64(0).u8(0));
    }

    public static Change lockByHand(String id, Optional<String> sharedTag) {
        var claim = new Encoder()
                .string(NAME)
                .u8(sharedTag.isPresent() ? LockState.SHARED : LockState.EXCLUSIVE)
                .string(id)
                .string(sharedTag.orElse(""));
        return call("lock", claim.string("").u64(0).u8(0));
    }

    public static Change unlock(long watchCookie) {
        return call("unlock", new Encoder().string(NAME).string(cookie(watchCookie)));
    }

    public static Change moveToWatch(long oldWatchCookie, long newWatchCookie) {
        return call("set_cookie", claim(oldWatchCookie).string(cookie(newWatchCookie)));
    }

    public static Change breakLock(LockState.Holder holder) {
        return call("break_lock", holder.encodeIdentity(new Encoder().string(NAME)));
    }

    /** Its answer is a {@link LockState}. */
    public static Query<byte[]> info() {
        return new Query.Call("lock", "get_info", enveloped(new Encoder().string(NAME)));
    }

    /** The watch that shows the holder to be alive. A lock that someone took by hand has none. */
    public static Optional<WatcherId> watchOf(LockState lock, LockState.Holder holder) {
        var cookie = COOKIE.matcher(holder.cookie());
        return lock.type() == LockState.EXCLUSIVE && lock.tag().equals(TAG) && cookie.matches()
                ? Optional.of(new WatcherId(holder.session().id(), Long.parseUnsignedLong(cookie.group(1))))
                : Optional.empty();
    }

    private static Encoder claim(long watchCookie) {
        return new Encoder()
                .string(NAME)
                .u8(LockState.EXCLUSIVE)
                .string(cookie(watchCookie))
                .string(TAG);
    }

    private static String cookie(long watchCookie) {
        return "auto " + Long.toUnsignedString(watchCookie);
    }

    private static Change call(String method, Encoder input) {
        return new Change.Call("lock", method, enveloped(input));
    }

    private static byte[] enveloped(Encoder input) {
        return new Encoder().envelope(1, 1, input).toBytes();
    }
}
