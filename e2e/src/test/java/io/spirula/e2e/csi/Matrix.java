package io.spirula.e2e.csi;

import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.params.provider.Arguments;

/** The cases of a slow test. The usual ones cover each value of each parameter; the others only combine them anew. */
public final class Matrix {
    /** Set this property to true to run the other cases too. */
    public static final String ALL_CASES = "spirula.allCases";

    private Matrix() {}

    /** A case is its arguments, with commas between them. */
    static Stream<Arguments> of(List<String> usual, List<String> others) {
        return Stream.concat(usual.stream(), Boolean.getBoolean(ALL_CASES) ? others.stream() : Stream.empty())
                .map(words -> Arguments.of((Object[]) words.split(", ")));
    }
}
