package io.spirula.rbd.records;

/** What an object map says of one data object. */
public enum ObjectState implements Coded {
    ABSENT(0),
    /** Changed since the snapshot before, as far as fast-diff goes. */
    EXISTS(1),
    /** Being removed. */
    PENDING(2),
    /** Exists, and is unchanged since the snapshot before. */
    CLEAN(3);

    private final int code;

    ObjectState(int code) {
        this.code = code;
    }

    @Override
    public int code() {
        return code;
    }

    /** The OSD's test for a conditional update, in which a clean object counts as existing. */
    public boolean matches(ObjectState expected) {
        return this == expected || (this == CLEAN && expected == EXISTS);
    }
}
