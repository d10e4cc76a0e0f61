package io.spirula.rbd.device;

import java.lang.foreign.MemorySegment;
import java.util.concurrent.CompletableFuture;

/** Bytes that can be read and changed, with many requests in flight. A kernel asks for whole sectors of 512 bytes. */
public interface BlockDevice {
    /** A request. Its buffer belongs to the device until its future completes. */
    sealed interface Io {}

    record Read(long offset, MemorySegment into) implements Io {}

    record Write(long offset, MemorySegment data) implements Io {}

    /** Makes a range read as zeros, and frees its space. */
    record Discard(long offset, long length) implements Io {}

    /** Makes a range read as zeros. */
    record Zero(long offset, long length) implements Io {}

    /** Makes every write that has completed survive a power cut. */
    record Flush() implements Io {}

    long size();

    /** What is chained to the future must not block. */
    CompletableFuture<Void> submit(Io io);
}
