package io.spirula.rbd.transfer;

import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.NoSuchFileException;

/** Turns a failure of a file or pipe into one of ours. */
final class FileFailure {
    private FileFailure() {}

    static StoreException of(String doing, IOException failure) {
        return switch (failure) {
            case NoSuchFileException _ ->
                Errno.NOT_FOUND.because("cannot " + doing + ": no such file or directory", failure);
            case AccessDeniedException _ -> Errno.ACCESS_DENIED.because("cannot " + doing + ": access denied", failure);
            case FileAlreadyExistsException _ ->
                Errno.EXISTS.because("cannot " + doing + ": the file exists; remove it or name another", failure);
            default -> Errno.IO.because("cannot " + doing + ": " + failure.getMessage(), failure);
        };
    }
}
