package io.spirula.cli.output;

import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.StringJoiner;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Columns as {@code rbd} lays them out. */
public final class TextTable {
    private final List<List<String>> rows = new ArrayList<>();
    private final Set<Integer> rightAligned = new HashSet<>();

    /** A heading that begins with {@code >} has its cells on the right. */
    public TextTable(String... headings) {
        for (int column = 0; column < headings.length; column++) {
            if (headings[column].startsWith(">")) {
                rightAligned.add(column);
            }
        }
        rows.add(Stream.of(headings)
                .map(heading -> heading.replaceFirst("^>", ""))
                .toList());
    }

    /** Cells past the last heading are left out. */
    public void add(Object... cells) {
        rows.add(Stream.of(cells).map(String::valueOf).toList());
    }

    /** A table with no rows has no headings either. */
    public List<String> lines() {
        int[] widths = IntStream.range(0, rows.getFirst().size())
                .map(column -> rows.stream()
                        .mapToInt(row -> row.get(column).length())
                        .max()
                        .orElse(0))
                .toArray();
        return rows.size() == 1
                ? List.of()
                : IntStream.range(0, rows.size())
                        .mapToObj(row -> line(row, widths))
                        .toList();
    }

    private String line(int row, int[] widths) {
        var cells = new StringJoiner("  ");
        for (int column = 0; column < widths.length; column++) {
            String cell = rows.get(row).get(column);
            String padding = " ".repeat(widths[column] - cell.length());
            cells.add(row > 0 && rightAligned.contains(column) ? padding + cell : cell + padding);
        }
        return cells.toString();
    }
}
