package io.spirula.rbd.local;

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
final class Keys {
    static final String CHECKPOINT = "c";
    static final String DELETED_POOLS = "d";
    static final String SEGMENTS = "g";
    static final String POOLS = "p";
    static final String REMOVED_SNAPSHOTS = "q";
    static final String PAGES = "x";
    static final String WATCHES = "w";
    static final String RECEIPTS = "z";
    static final String BLOCKLIST = "b";

    static final String LAST_BODY = "nb";
    static final String LAST_POOL = "np";
    static final String HISTORY = "nh";
    static final String INCARNATION_ENDS = "ni";

    private Keys() {}

    static String blocklisted(String address) {
        return BLOCKLIST + OmapKeys.fromText(address);
    }

    static String deletedPool(long pool) {
        return DELETED_POOLS + number(pool);
    }

    static String segment(long segment) {
        return SEGMENTS + number(segment);
    }

    static String incarnationEnd(long address) {
        return INCARNATION_ENDS + number(address);
    }

    static String omap(long body) {
        return "m" + number(body);
    }

    static String objects(long pool) {
        return "o" + number(pool);
    }

    static String objects(Namespace namespace) {
        if (namespace.name().indexOf('\0') >= 0 || namespace.name().length() > ObjectId.MAX_NAME_BYTES) {
            throw Errno.INVALID.because("a namespace's name is too long or has a NUL");
        }
        return objects(namespace.poolId()) + OmapKeys.fromText(namespace.name()) + '\0';
    }

    static String object(ObjectId object) {
        return objects(object.namespace()) + OmapKeys.fromText(object.name());
    }

    static String pool(long pool) {
        return POOLS + number(pool);
    }

    static String removedSnapshot(long pool, long snapshot) {
        return REMOVED_SNAPSHOTS + number(pool) + number(snapshot);
    }

    /** Followed by the key of each page that refers to the segment. */
    static String referrers(long segment) {
        return "r" + number(segment);
    }

    static String liveSnapshots(long pool) {
        return "s" + number(pool);
    }

    static String liveSnapshot(long pool, long snapshot) {
        return liveSnapshots(pool) + number(snapshot);
    }

    static String clones(long pool) {
        return "t" + number(pool);
    }

    /** Followed by the key of each object that has a clone whose newest snapshot is this one. */
    static String clones(long pool, long snapshot) {
        return clones(pool) + number(snapshot);
    }

    static String page(long body, int page) {
        return PAGES + number(body) + (char) (page >>> 8) + (char) (page & 0xff);
    }

    static String watches(long session) {
        return WATCHES + number(session);
    }

    static String watch(long session, long cookie) {
        return watches(session) + number(cookie);
    }

    static String idleSince(long session) {
        return "y" + number(session);
    }

    static String receipts(long session) {
        return RECEIPTS + number(session);
    }

    /** One of the numbers after a key's letter, counted from 0. */
    static long numberIn(String key, int which) {
        return ByteBuffer.wrap(key.getBytes(ISO_8859_1)).getLong(1 + which * Long.BYTES);
    }

    private static String number(long value) {
        return new String(ByteBuffer.allocate(Long.BYTES).putLong(value).array(), ISO_8859_1);
    }
}
