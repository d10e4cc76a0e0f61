package io.spirula.rbd.records;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import java.util.List;

/** A group's {@code snapshot_ID} key: {@code v1{str id, str name, u8 complete, list of v1{i64 pool, str image, u64 snapshot}}}. */
public record GroupSnapshot(String id, String name, boolean complete, List<Part> parts) {
    public record Part(GroupMember member, long snapshotId) {
        private void encode(Encoder out) {
            out.envelope(
                    1,
                    1,
                    new Encoder().u64(member.poolId()).string(member.imageId()).u64(snapshotId));
        }

        private static Part decode(Decoder input) {
            var in = input.envelope(1).body();
            long poolId = in.u64();
            return new Part(new GroupMember(in.string(), poolId), in.u64());
        }
    }

    public static String key(String id) {
        return Keys.SNAPSHOT_PREFIX + id;
    }

    public Encoder encode() {
        return new Encoder()
                .envelope(
                        1,
                        1,
                        new Encoder().string(id).string(name).bool(complete).list(parts, Part::encode));
    }

    public static GroupSnapshot decode(Decoder input) {
        var in = input.envelope(1).body();
        return new GroupSnapshot(in.string(), in.string(), in.bool(), in.list(Part::decode));
    }
}
