package io.spirula.e2e.bench;

import java.util.List;
import java.util.Map;
import java.util.SequencedMap;

/** A bar chart in SVG, with a group of bars for each load. */
final class Plot {
    private static final List<String> COLOURS = List.of("#0b7285", "#adb5bd", "#e8a33d", "#c2255c");
    private static final int LEFT = 150;
    private static final int UNIT = 200;
    private static final int BAR = 14;

    private Plot() {}

    /** Takes each server's speed as a ratio to the peer's. */
    static String of(String peer, SequencedMap<String, Map<Fio.Load, Double>> ratios) {
        var shapes = new StringBuilder();
        int y = 10;
        double most = 1;
        for (var load : Fio.Load.values()) {
            shapes.append(text(10, y + BAR, load.toString()));
            int colour = 0;
            for (var server : ratios.entrySet()) {
                double ratio = server.getValue().get(load);
                int width = (int) (ratio * UNIT);
                most = Math.max(most, ratio);
                shapes.append("<rect x='%d' y='%d' width='%d' height='%d' fill='%s'/>"
                                .formatted(LEFT, y, width, BAR - 2, COLOURS.get(colour++)))
                        .append(text(LEFT + width + 4, y + BAR - 3, Figures.text(ratio) + " " + server.getKey()));
                y += BAR;
            }
            y += BAR;
        }
        return """
                <svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' font-family='sans-serif' font-size='11'>
                <rect width='100%%' height='100%%' fill='white'/>
                <path d='M%d 4V%d' stroke='#ced4da' stroke-dasharray='3'/>
                %s%s</svg>
                """.formatted(
                        LEFT + (int) (most * UNIT) + 150,
                        y + 2 * BAR,
                        LEFT + UNIT,
                        y,
                        shapes,
                        text(LEFT + UNIT - 4, y + BAR, "1 = " + peer));
    }

    private static String text(int x, int y, String content) {
        return "<text x='%d' y='%d'>%s</text>\n".formatted(x, y, content);
    }
}
