package io.spirula.rbd.local.internal.index;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.OmapKeys;
import java.nio.ByteBuffer;

/**
 * The index's keys: a letter for the kind, then big-endian numbers and names. Like omap keys they are held as strings
 * with one char per byte.
 */
public final class IndexKeys {
    public static final String CHECKPOINT = "c";
    public static final String DELETED_POOLS = "d";
    public static final String SEGMENTS = "g";
    public static final String POOLS = "p";
    public static final String REMOVED_SNAPSHOTS = "q";
    public static final String PAGES = "x";
    public static final String WATCHES = "w";
    public static final String RECEIPTS = "z";
    public static final String BLOCKLIST = "b";

    public static final String LAST_BODY = "nb";
    public static final String LAST_POOL = "np";
    public static final String HISTORY = "nh";
    public static final String INCARNATION_ENDS = "ni";

    private IndexKeys() {}

    public static String blocklisted(String address) {
        return BLOCKLIST + OmapKeys.fromText(address);
    }

    public static String deletedPool(long pool) {
        return DELETED_POOLS + number(pool);
    }

    public static String segment(long segment) {
        return SEGMENTS + number(segment);
    }

    public static String incarnationEnd(long address) {
        return INCARNATION_ENDS + number(address);
    }

    public static String omap(long body) {
        return "m" + number(body);
    }

    public static String objects(long pool) {
        return "o" + number(pool);
    }

    public static String objects(Namespace namespace) {
        if (namespace.name().indexOf('\0') >= 0 || namespace.name().length() > ObjectId.MAX_NAME_BYTES) {
            throw Errno.INVALID.because("a namespace's name is too long or has a NUL");
        }
        return objects(namespace.poolId()) + OmapKeys.fromText(namespace.name()) + '\0';
    }

    public static String object(ObjectId object) {
        return objects(object.namespace()) + OmapKeys.fromText(object.name());
    }

    public static String pool(long pool) {
        return POOLS + number(pool);
    }

    public static String removedSnapshot(long pool, long snapshot) {
        return REMOVED_SNAPSHOTS + number(pool) + number(snapshot);
    }

    /** The prefix of the keys that list the pages which refer to a segment. Each page's own key follows it. */
    public static String referrers(long segment) {
        return "r" + number(segment);
    }

    public static String liveSnapshots(long pool) {
        return "s" + number(pool);
    }

    public static String liveSnapshot(long pool, long snapshot) {
        return liveSnapshots(pool) + number(snapshot);
    }

    public static String clones(long pool) {
        return "t" + number(pool);
    }

    /**
     * The prefix of the keys that list the objects with a clone whose newest snapshot is this one. Each object's key
     * follows it.
     */
    public static String clones(long pool, long snapshot) {
        return clones(pool) + number(snapshot);
    }

    public static String page(long body, int page) {
        return PAGES + number(body) + (char) (page >>> 8) + (char) (page & 0xff);
    }

    public static String watches(long session) {
        return WATCHES + number(session);
    }

    public static String watch(long session, long cookie) {
        return watches(session) + number(cookie);
    }

    public static String idleSince(long session) {
        return "y" + number(session);
    }

    public static String receipts(long session) {
        return RECEIPTS + number(session);
    }

    /** One of the numbers after a key's letter, counted from 0. */
    public static long numberIn(String key, int which) {
        return ByteBuffer.wrap(key.getBytes(ISO_8859_1)).getLong(1 + which * Long.BYTES);
    }

    private static String number(long value) {
        return new String(ByteBuffer.allocate(Long.BYTES).putLong(value).array(), ISO_8859_1);
    }
}
