package io.spirula.rbd.local.internal.objects;

import io.spirula.rbd.classes.ClassContext;
import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.log.Transaction;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.OmapKeys;
import io.spirula.rbd.store.Session;
import io.spirula.rbd.store.StoreException;
import java.time.Instant;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** An object within a transaction, as reads, writes and class methods all see it. */
public abstract sealed class OpenObject implements ClassContext permits ObjectReader, ObjectWriter {
    final Transaction transaction;
    final ObjectId id;
    final String key;
    final PoolRecord pool;
    final ObjectRecord record;
    private final Session caller;

    OpenObject(Transaction transaction, ObjectId id, Session caller) {
        this.transaction = transaction;
        this.id = id;
        this.caller = caller;
        key = IndexKeys.object(id);
        pool = PoolRecord.get(transaction, id.namespace().poolId());
        record = ObjectRecord.decode(transaction.get(key));
    }

    /** The version that is open; null if there is none. */
    abstract @Nullable Version version();

    public final Version existing() {
        Version version = version();
        if (version == null) {
            throw absence();
        }
        return version;
    }

    public final StoreException absence() {
        return Errno.NOT_FOUND.because("object " + id + " does not exist");
    }

    final ObjectData content() {
        return new ObjectData(transaction, id, existing());
    }

    @Override
    public final Session caller() {
        return caller;
    }

    @Override
    public final Instant now() {
        return transaction.clock().instant();
    }

    @Override
    public final boolean exists() {
        return version() != null;
    }

    @Override
    public final long size() {
        return exists() ? existing().size : 0;
    }

    @Override
    public final byte[] data() {
        return data(0, (int) size());
    }

    @Override
    public final byte[] data(long offset, int length) {
        return exists() ? content().read(offset, length) : new byte[0];
    }

    @Override
    public final Optional<byte[]> xattr(String name) {
        return copyOf(exists() ? existing().xattrs.get(name) : null);
    }

    @Override
    public final Optional<byte[]> omap(String omapKey) {
        return copyOf(exists() ? transaction.get(IndexKeys.omap(existing().body) + checked(omapKey)) : null);
    }

    private static Optional<byte[]> copyOf(byte @Nullable [] value) {
        return value == null ? Optional.empty() : Optional.of(value.clone());
    }

    @Override
    public final NavigableMap<String, byte[]> omapWithPrefix(String prefix) {
        return exists() ? existing().omap(transaction, checked(prefix)) : new TreeMap<>();
    }

    /** Refuses a string that is not one char per byte. */
    static String checked(String omapKey) {
        return OmapKeys.fromBytes(OmapKeys.toBytes(omapKey));
    }
}
