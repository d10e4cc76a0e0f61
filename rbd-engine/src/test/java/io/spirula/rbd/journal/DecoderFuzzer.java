package io.spirula.rbd.journal;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Notices;
import io.spirula.rbd.records.GroupMember;
import io.spirula.rbd.records.GroupRef;
import io.spirula.rbd.records.GroupSnapshot;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.JournalClient;
import io.spirula.rbd.records.JournalCursor;
import io.spirula.rbd.records.JournalTag;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.LockState;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.records.MirrorRecord;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.records.ParentRecord;
import io.spirula.rbd.records.Qos;
import io.spirula.rbd.records.SiteStatus;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotNamespace;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.StoreException;
import java.util.ArrayList;
import java.util.List;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Consumer;

/** What Ceph or another client has written is decoded or refused, and nothing else. The first byte picks the decoder. */
public final class DecoderFuzzer {
    private static final ImageRef IMAGE = new ImageRef(new Namespace(1, ""), "id");
    private static final List<Consumer<Decoder>> DECODERS = List.of(
            in -> ImageHeader.decode(IMAGE, omap(in)).objectCount(),
            in -> JournalHeader.decode(IMAGE, omap(in)),
            in -> ObjectStates.decode(in.rest()),
            in -> Notices.decode(in.rest()),
            in -> Events.decode(in.rest()),
            in -> Epoch.decode(in.rest()),
            in -> JournalClient.decode(in.rest()),
            in -> JournalTag.decode(in.rest()),
            in -> LockState.decode(in.rest()),
            in -> SiteStatus.Stored.decode(in.rest()),
            in -> Snapshot.decode(in.rest()),
            GroupMember::decode,
            GroupRef::decode,
            GroupSnapshot::decode,
            ImageRef::decode,
            JournalCursor::decode,
            MirrorPeer::decode,
            MirrorRecord::decode,
            ParentRecord::decode,
            SnapshotNamespace::decode,
            TrashEntry::decode);

    private DecoderFuzzer() {}

    public static List<byte[]> seeds() {
        var seeds = new ArrayList<byte[]>();
        var header = new Encoder().u8(0);
        for (String key : List.of(Keys.SIZE, Keys.FEATURES, Keys.STRIPE_COUNT)) {
            header.string(key).blob(new Encoder().u64(1).toBytes());
        }
        header.string(Keys.ORDER).blob(new byte[] {22});
        header.string(Keys.STRIPE_UNIT).blob(new Encoder().u64(1 << 22).toBytes());
        header.string(Keys.OBJECT_PREFIX)
                .blob(new Encoder().string("rbd_data.id").toBytes());
        header.string(Keys.metadata(Qos.KEY_PREFIX + "iops_limit")).string("10K");
        seeds.add(header.toBytes());
        var journal = new Encoder().u8(1);
        journal.string("order").blob(new byte[] {24}).string("splay_width").blob(new byte[] {4});
        for (String key : List.of("pool_id", "minimum_set", "active_set")) {
            journal.string(key).blob(new byte[Long.BYTES]);
        }
        seeds.add(journal.toBytes());
        seeds.add(new Encoder().u8(2).raw(new ObjectStates(9).toBytes()).toBytes());
        for (int i = 3; i < DECODERS.size(); i++) {
            for (int version : List.of(1, 8)) {
                seeds.add(new Encoder()
                        .u8(i)
                        .envelope(version, 1, new Encoder().raw(new byte[96]))
                        .toBytes());
            }
        }
        return seeds;
    }

    public static void fuzzerTestOneInput(byte[] input) {
        try {
            var in = new Decoder(input);
            DECODERS.get(in.u8() % DECODERS.size()).accept(in);
        } catch (StoreException _) {
            // a refusal is right
        }
    }

    private static SortedMap<String, byte[]> omap(Decoder in) {
        var omap = new TreeMap<String, byte[]>();
        while (in.hasMore()) {
            omap.put(in.string(), in.blob());
        }
        return omap;
    }
}
