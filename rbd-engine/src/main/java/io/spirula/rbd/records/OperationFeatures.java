package io.spirula.rbd.records;

/** The bits of {@code op_features}. A client that does not know one may do I/O, but no maintenance. */
public final class OperationFeatures {
    public static final long CLONE_PARENT = 1;
    public static final long CLONE_CHILD = 2;
    public static final long GROUP = 4;
    public static final long SNAPSHOT_TRASH = 8;
    public static final long KNOWN = CLONE_PARENT | CLONE_CHILD | GROUP | SNAPSHOT_TRASH;

    private OperationFeatures() {}
}
