package io.spirula.rbd.records;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import java.time.Instant;

/** A value in {@code rbd_trash}: {@code v2{u8 source, str name, time deleted, time kept until, u8 state}}. */
public record TrashEntry(Source source, String name, Instant deletedAt, Instant keepUntil, State state) {
    public enum Source implements Coded {
        USER(0),
        MIRRORING(1),
        MIGRATION(2),
        REMOVING(3),
        /** Removed by whoever removes its last clone. */
        USER_PARENT(4);

        private final int code;

        Source(int code) {
            this.code = code;
        }

        @Override
        public int code() {
            return code;
        }
    }

    public enum State implements Coded {
        NORMAL(0),
        MOVING(1),
        REMOVING(2),
        RESTORING(3);

        private final int code;

        State(int code) {
            this.code = code;
        }

        @Override
        public int code() {
            return code;
        }
    }

    public TrashEntry withState(State newState) {
        return new TrashEntry(source, name, deletedAt, keepUntil, newState);
    }

    public byte[] toBytes() {
        var body = new Encoder().u8(source.code()).string(name).time(deletedAt).time(keepUntil);
        return new Encoder().envelope(2, 1, body.u8(state.code())).toBytes();
    }

    public static TrashEntry decode(Decoder in) {
        var envelope = in.envelope(2);
        var body = envelope.body();
        return new TrashEntry(
                Coded.of(Source.class, body.u8()),
                body.string(),
                body.time(),
                body.time(),
                envelope.version() >= 2 ? Coded.of(State.class, body.u8()) : State.NORMAL);
    }
}
