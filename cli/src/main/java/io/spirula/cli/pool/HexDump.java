package io.spirula.cli.pool;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;

/** Bytes as Ceph's tools show them: 16 a row, and a star for the later rows of a run of zeros. */
final class HexDump {
    private static final int ROW = 16;

    private HexDump() {}

    static String of(byte[] bytes) {
        var rows = new ArrayList<String>();
        int zeroRows = 0;
        for (int start = 0; start < bytes.length; start += ROW) {
            byte[] row = Arrays.copyOfRange(bytes, start, Math.min(bytes.length, start + ROW));
            zeroRows = start + ROW < bytes.length && Arrays.equals(row, new byte[ROW]) ? zeroRows + 1 : 0;
            if (zeroRows <= 2) {
                rows.add(zeroRows == 2 ? "*" : row(start, row));
            }
        }
        return rows.isEmpty() ? "" : String.join("\n", rows) + "\n%08x\n".formatted(bytes.length);
    }

    static boolean isPrintable(int character) {
        return character >= ' ' && character <= '~';
    }

    private static String row(int offset, byte[] row) {
        var hex = new StringBuilder();
        var text = new StringBuilder();
        for (int i = 0; i < ROW; i++) {
            hex.append(i % 8 == 0 ? "  " : " ")
                    .append(i < row.length ? HexFormat.of().toHexDigits(row[i]) : "  ");
            if (i < row.length) {
                text.append(isPrintable(row[i]) ? (char) row[i] : '.');
            }
        }
        return "%08x%s  |%s|".formatted(offset, hex, text);
    }
}
