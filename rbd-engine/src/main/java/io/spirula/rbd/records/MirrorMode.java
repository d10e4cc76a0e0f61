package io.spirula.rbd.records;

/** How an image is mirrored. */
public enum MirrorMode implements Coded {
    JOURNAL(0),
    SNAPSHOT(1);

    private final int code;

    MirrorMode(int code) {
        this.code = code;
    }

    @Override
    public int code() {
        return code;
    }
}
