package io.spirula.rbd.records;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** How far a client has got: its last entry in each splay slot, newest first. Stored as {@code v1{list}}. */
public record JournalCursor(List<JournalPosition> positions) {
    public static final JournalCursor START = new JournalCursor(List.of());

    public Optional<JournalPosition> newest() {
        return positions.stream().findFirst();
    }

    public boolean isAfter(JournalCursor other) {
        return !positions.isEmpty()
                && (other.positions.isEmpty() || positions.getFirst().isAfter(other.positions.getFirst()));
    }

    public JournalCursor advancedTo(JournalPosition position, int splayWidth) {
        var next = new ArrayList<>(positions);
        next.removeIf(old -> old.object() % splayWidth == position.object() % splayWidth);
        next.addFirst(position);
        return new JournalCursor(next);
    }

    public Encoder encode(Encoder out) {
        return out.envelope(1, 1, new Encoder().list(positions, JournalPosition::encode));
    }

    public static JournalCursor decode(Decoder in) {
        return new JournalCursor(in.envelope(1).body().list(JournalPosition::decode));
    }
}
