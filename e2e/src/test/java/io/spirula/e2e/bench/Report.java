package io.spirula.e2e.bench;

import java.util.List;
import java.util.stream.Stream;

/** A Markdown table. It is printed row by row, since a row can take minutes. */
final class Report {
    private Report() {}

    static Report begin(String title, Object... headings) {
        var report = new Report();
        System.out.println("\n" + title + "\n");
        report.row(headings);
        System.out.println("|" + "---|".repeat(cells(headings).size()));
        return report;
    }

    /** A list among the cells stands for its items. */
    void row(Object... cells) {
        System.out.println("| " + String.join(" | ", cells(cells)) + " |");
    }

    private static List<String> cells(Object... given) {
        return Stream.of(given)
                .flatMap(cell -> cell instanceof List<?> list ? list.stream() : Stream.of(cell))
                .map(cell -> cell instanceof Double number ? Figures.text(number) : cell.toString())
                .toList();
    }
}
