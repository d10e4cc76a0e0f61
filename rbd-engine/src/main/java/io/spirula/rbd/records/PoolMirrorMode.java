package io.spirula.rbd.records;

/** Which of a pool's images are mirrored. */
public enum PoolMirrorMode implements Coded {
    DISABLED(0),
    /** Those for which it was asked. */
    IMAGE(1),
    /** All that have a journal. */
    POOL(2);

    private final int code;

    PoolMirrorMode(int code) {
        this.code = code;
    }

    @Override
    public int code() {
        return code;
    }
}
