package io.spirula.csi.controller.simulation;

import io.spirula.rbd.image.Image;
import io.spirula.rbd.store.Futures;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Every content that the volume has had. Each write makes a new one, so they form a tree. */
final class Contents {
    static final int BLOCKS = 3;
    static final int BLOCK_BYTES = 4096;

    private final Map<Content, Content> parents = new HashMap<>();
    private final Content blank = new Content(Collections.nCopies(BLOCKS, 0L));
    private long writes;

    /** The number of the write that each block holds. */
    record Content(List<Long> blocks) {
        static Content of(Image image) {
            var bytes = new byte[BLOCKS * BLOCK_BYTES];
            Futures.await(image.read(0, MemorySegment.ofArray(bytes)));
            return new Content(IntStream.range(0, BLOCKS)
                    .mapToObj(block -> ByteBuffer.wrap(bytes).getLong(block * BLOCK_BYTES))
                    .toList());
        }

        @Override
        public String toString() {
            return blocks.toString();
        }
    }

    Content blank() {
        return blank;
    }

    /** Writes one block and flushes. The new content is on record first, since a write that fails may still land. */
    Content write(Image image, int block) {
        Content before = Content.of(image);
        var blocks = new ArrayList<>(before.blocks());
        blocks.set(block, ++writes);
        var after = new Content(blocks);
        parents.put(after, before);
        byte[] bytes = ByteBuffer.allocate(Long.BYTES).putLong(writes).array();
        Futures.await(image.write((long) block * BLOCK_BYTES, MemorySegment.ofArray(bytes)));
        Futures.await(image.flush());
        return after;
    }

    /** Whether a primary has had it. */
    boolean isKnown(Content content) {
        return content.equals(blank) || parents.containsKey(content);
    }

    /** Whether {@code newer} holds every write of {@code older}. */
    boolean includes(Content newer, Content older) {
        return Stream.iterate(newer, Objects::nonNull, parents::get).anyMatch(older::equals);
    }
}
