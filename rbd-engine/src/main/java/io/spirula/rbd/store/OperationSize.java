package io.spirula.rbd.store;

import java.util.List;

/** Measures operations against {@link ObjectStore#MAX_OPERATION_BYTES}. One that is past it fails with TOO_BIG. */
public final class OperationSize {
    private OperationSize() {}

    public static long ofRead(ObjectId object, List<Query<?>> queries) {
        long bytes = 0;
        for (Query<?> query : queries) {
            if ((query instanceof Query.Changes || query instanceof Query.Verify) && queries.size() > 1) {
                throw Errno.INVALID.because(
                        "object " + object + ": comparing or verifying must be the only query of its read");
            }
            bytes += query instanceof Query.Read read ? read.into().byteSize() : 0;
        }
        return checked(object, bytes);
    }

    public static long ofWrite(ObjectId object, List<Change> changes) {
        long bytes = 0;
        for (Change change : changes) {
            bytes += of(change);
        }
        return checked(object, bytes);
    }

    private static long of(Change change) {
        return switch (change) {
            case Change.Write write -> write.data().byteSize();
            case Change.WriteFull write -> write.data().byteSize();
            case Change.SetXattr xattr -> xattr.value().length;
            case Change.Call call -> call.input().length;
            case Change.SetOmap omap ->
                omap.entries().entrySet().stream()
                        .mapToLong(entry -> (long) entry.getKey().length() + entry.getValue().length)
                        .sum();
            case Change.Inherit inherit ->
                inherit.pieces().stream().mapToLong(Change.Piece::length).sum();
            default -> 0;
        };
    }

    private static long checked(ObjectId object, long bytes) {
        if (bytes > ObjectStore.MAX_OPERATION_BYTES) {
            throw Errno.TOO_BIG.because("object " + object + ": an operation may have at most "
                    + ObjectStore.MAX_OPERATION_BYTES + " bytes, and this one has " + bytes);
        }
        return bytes;
    }
}
