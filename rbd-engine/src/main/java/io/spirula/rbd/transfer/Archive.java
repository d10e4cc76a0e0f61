package io.spirula.rbd.transfer;

import static io.spirula.rbd.image.Limits.MAX_METADATA_BYTES;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.format.Layout;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Limits;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.store.Errno;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/**
 * The front of an export of format 2. Diffs of version 2 follow: one for each snapshot, and one for the head.
 *
 * <pre>
 * "rbd image v2\n", and then records: u8 tag, u64 length, and the content
 *   O  u64 order          U  u64 stripe unit       M  str key, str value
 *   T  u64 features       C  u64 stripe count      E  the end; it has no length
 * "rbd image diffs v2\n", u64 count of diffs
 * </pre>
 */
record Archive(ImageOptions options, long diffs) {
    private static final String BANNER = "rbd image v2\n";
    private static final String DIFFS_BANNER = "rbd image diffs v2\n";
    private static final int ORDER = 'O';
    private static final int FEATURES = 'T';
    private static final int STRIPE_UNIT = 'U';
    private static final int STRIPE_COUNT = 'C';
    private static final int METADATA = 'M';
    private static final int END = 'E';

    /** These tell of the exported image's state, which a copy does not share. */
    private static final long PASSING_FEATURES =
            Feature.bits(List.of(Feature.OPERATIONS, Feature.MIGRATING, Feature.NON_PRIMARY, Feature.DIRTY_CACHE));

    void write(Sink out) {
        var layout = options.layout();
        var fields = new Encoder().raw(BANNER.getBytes(UTF_8));
        fields.u8(ORDER).u64(Long.BYTES).u64(layout.order());
        fields.u8(FEATURES).u64(Long.BYTES).u64(Feature.bits(options.features()) & ~PASSING_FEATURES);
        fields.u8(STRIPE_UNIT).u64(Long.BYTES).u64(layout.stripeUnit());
        fields.u8(STRIPE_COUNT).u64(Long.BYTES).u64(layout.stripeCount());
        new TreeMap<>(options.metadata()).forEach((key, value) -> {
            byte[] pair = new Encoder().string(key).string(value).toBytes();
            fields.u8(METADATA).u64(pair.length).raw(pair);
        });
        out.write(fields.u8(END).raw(DIFFS_BANNER.getBytes(UTF_8)).u64(diffs));
    }

    static Archive read(StreamInput in) {
        in.banner("an export of format 2", BANNER);
        var numbers = new HashMap<Integer, Long>();
        var metadata = new HashMap<String, String>();
        long metadataBytes = 0;
        for (int tag = in.u8(); tag != END; tag = in.u8()) {
            long length = in.u64();
            long start = in.position();
            switch (tag) {
                case ORDER, FEATURES, STRIPE_UNIT, STRIPE_COUNT -> numbers.put(tag, in.u64());
                case METADATA -> {
                    metadata.put(in.string(MAX_METADATA_BYTES), in.string(MAX_METADATA_BYTES));
                    metadataBytes += in.position() - start;
                    in.require(metadataBytes <= MAX_METADATA_BYTES, "it has more than 4 MiB of metadata");
                }
                default -> in.skip(length);
            }
            in.require(in.position() - start == length, "a record's length does not fit its content");
        }
        in.banner("an export of format 2", DIFFS_BANNER);
        long diffs = in.u64();
        in.require(
                diffs >= 1 && diffs <= Limits.MAX_SNAPSHOTS + 1,
                "it must have a head and at most " + Limits.MAX_SNAPSHOTS + " snapshots");
        return new Archive(options(in, numbers).withMetadata(metadata), diffs);
    }

    private static ImageOptions options(StreamInput in, Map<Integer, Long> numbers) {
        var usual = ImageOptions.DEFAULT;
        long order = numbers.getOrDefault(ORDER, (long) usual.order());
        in.require(
                order >= Layout.MIN_ORDER && order <= Layout.MAX_ORDER, "its object size is not from 4 KiB to 32 MiB");
        long features = numbers.getOrDefault(FEATURES, Feature.bits(usual.features())) & ~PASSING_FEATURES;
        if (!Feature.unsupported(features).isEmpty()) {
            throw Errno.UNSUPPORTED.because(
                    in.name() + " needs features that Spirula lacks: " + Feature.unsupported(features));
        }
        long unit = numbers.getOrDefault(STRIPE_UNIT, 0L);
        long count = Math.max(1, numbers.getOrDefault(STRIPE_COUNT, 1L));
        return usual.withOrder((int) order)
                .withFeatures(Feature.in(features))
                .withStriping(count == 1 && unit == 1L << order ? 0 : unit, count);
    }
}
