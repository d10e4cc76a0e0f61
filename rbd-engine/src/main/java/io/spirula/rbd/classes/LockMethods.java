package io.spirula.rbd.classes;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.records.LockState;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;

/** Advisory locks, each in an xattr. RBD's locks never expire, so a lock with a duration or flags is refused. */
record LockMethods(ClassContext object) {
    void lock(Decoder input) {
        var in = input.envelope(1).body();
        String name = in.string();
        int type = in.u8();
        String cookie = in.string();
        String tag = in.string();
        String description = in.string();
        if (in.u64() != 0 || in.u8() != 0) {
            throw Errno.UNSUPPORTED.because("this store has no locks that expire or renew");
        }
        if (name.isEmpty() || (type != LockState.EXCLUSIVE && type != LockState.SHARED)) {
            throw Errno.INVALID.because("a lock needs a name and a known type");
        }
        var state = load(name);
        boolean held = !state.holders().isEmpty();
        if (held && !state.tag().equals(tag)) {
            throw Errno.BUSY.because("the lock is held with another tag");
        }
        if (find(state, object.caller().id(), cookie).isPresent()) {
            throw Errno.EXISTS.because("the caller already holds the lock");
        }
        if (held && (type == LockState.EXCLUSIVE || state.type() != type)) {
            throw Errno.BUSY.because("the lock is held");
        }
        var holders = new ArrayList<>(state.holders());
        holders.add(new LockState.Holder(object.caller(), cookie, Instant.EPOCH, description));
        save(name, holders, type, tag);
    }

    void unlock(Decoder input) {
        var in = input.envelope(1).body();
        release(in.string(), object.caller().id(), in.string());
    }

    void breakLock(Decoder input) {
        var in = input.envelope(1).body();
        String name = in.string();
        in.u8(); // the kind of entity, which is always a client
        release(name, in.u64(), in.string());
    }

    void setCookie(Decoder input) {
        var in = input.envelope(1).body();
        String name = in.string();
        int type = in.u8();
        String cookie = in.string();
        String tag = in.string();
        String newCookie = in.string();
        requireObject();
        var state = load(name);
        var holder = find(state, object.caller().id(), cookie)
                .filter(_ -> state.type() == type && state.tag().equals(tag))
                .filter(_ -> find(state, object.caller().id(), newCookie).isEmpty())
                .orElseThrow(() -> Errno.BUSY.because("the caller does not hold the lock in that way"));
        var holders = new ArrayList<>(state.holders());
        holders.remove(holder);
        holders.add(new LockState.Holder(holder.session(), newCookie, holder.expiry(), holder.description()));
        save(name, holders, type, tag);
    }

    byte[] info(Decoder input) {
        requireObject();
        return load(input.envelope(1).body().string()).toBytes();
    }

    private void release(String name, long sessionId, String cookie) {
        var state = load(name);
        var holders = new ArrayList<>(state.holders());
        holders.remove(find(state, sessionId, cookie).orElseThrow(() -> Errno.NOT_FOUND.because("no such holder")));
        save(name, holders, state.type(), state.tag());
    }

    private static Optional<LockState.Holder> find(LockState state, long sessionId, String cookie) {
        return state.holders().stream()
                .filter(holder ->
                        holder.session().id() == sessionId && holder.cookie().equals(cookie))
                .findFirst();
    }

    private void requireObject() {
        if (!object.exists()) {
            throw Errno.NOT_FOUND.because("the object does not exist");
        }
    }

    private LockState load(String name) {
        return object.xattr("lock." + name).map(LockState::decode).orElse(LockState.NEVER_TAKEN);
    }

    private void save(String name, List<LockState.Holder> holders, int type, String tag) {
        holders.sort(Comparator.<LockState.Holder>comparingLong(
                        holder -> holder.session().id())
                .thenComparing(LockState.Holder::cookie));
        object.apply(new Change.SetXattr("lock." + name, new LockState(holders, type, tag).toBytes()));
    }
}
