package io.spirula.rbd.records;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;

/** A mirrored image's entry in {@code rbd_mirroring}: {@code v2{str global id, u8 state, u8 mode}}. */
public record MirrorRecord(String globalId, State state, MirrorMode mode) {
    public static final String KEY_PREFIX = "image_";
    public static final String GLOBAL_KEY_PREFIX = "global_";

    public enum State implements Coded {
        DISABLING(0),
        ENABLED(1),
        DISABLED(2),
        CREATING(3);

        private final int code;

        State(int code) {
            this.code = code;
        }

        @Override
        public int code() {
            return code;
        }
    }

    public MirrorRecord withState(State newState) {
        return new MirrorRecord(globalId, newState, mode);
    }

    public byte[] toBytes() {
        return new Encoder()
                .envelope(2, 1, new Encoder().string(globalId).u8(state.code()).u8(mode.code()))
                .toBytes();
    }

    public static MirrorRecord decode(Decoder input) {
        var envelope = input.envelope(2);
        var in = envelope.body();
        return new MirrorRecord(
                in.string(),
                Coded.of(State.class, in.u8()),
                envelope.version() >= 2 ? Coded.of(MirrorMode.class, in.u8()) : MirrorMode.JOURNAL);
    }
}
