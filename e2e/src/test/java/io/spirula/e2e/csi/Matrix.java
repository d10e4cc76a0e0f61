package io.spirula.e2e.csi;

import io.spirula.rbd.testing.Seeds;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.params.provider.Arguments;

/** The cases of a slow test. The usual ones cover each value of each parameter; the others, which only a soak runs, combine them anew. */
final class Matrix {

    private Matrix() {}

    /** A case is its arguments, with commas between them. */
    static Stream<Arguments> of(List<String> usual, List<String> others) {
        return Stream.concat(usual.stream(), Seeds.isSoak() ? others.stream() : Stream.empty())
                .map(words -> Arguments.of((Object[]) words.split(", ")));
    }
}
