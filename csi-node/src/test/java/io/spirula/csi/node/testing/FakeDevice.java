package io.spirula.csi.node.testing;

import io.spirula.csi.crypt.Encryption;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import org.jspecify.annotations.Nullable;

/** One block device. Its I/O goes to the node service, or to the device beneath it. A sector holds one text. */
final class FakeDevice {
    private static final int SECTOR_BYTES = 512;

    final String attachment;
    final boolean encrypted;
    final boolean readOnly;
    final @Nullable FakeDevice beneath;
    private final int index;

    volatile @Nullable BlockDevice server;
    private volatile long sizeBytes;

    FakeDevice(int index, String attachment, BlockDevice server, boolean readOnly) {
        this(index, attachment, null, false, readOnly);
        this.server = server;
        grow();
    }

    FakeDevice(int index, FakeDevice beneath, boolean encrypted, boolean readOnly) {
        this(index, beneath.attachment, beneath, encrypted, readOnly);
        grow();
    }

    private FakeDevice(
            int index, String attachment, @Nullable FakeDevice beneath, boolean encrypted, boolean readOnly) {
        this.index = index;
        this.attachment = attachment;
        this.beneath = beneath;
        this.encrypted = encrypted;
        this.readOnly = readOnly;
    }

    KernelDevice describe() {
        return new KernelDevice("loop" + index, "7:" + index, sizeBytes, readOnly, false);
    }

    /** A device keeps its size until it is told to look again. */
    void grow() {
        sizeBytes = beneath == null ? connected().size() : beneath.sizeBytes - offsetInBeneath();
    }

    String read(long offset) {
        if (beneath != null) {
            return beneath.read(offset + offsetInBeneath());
        }
        MemorySegment sector = Arena.ofAuto().allocate(SECTOR_BYTES);
        Futures.await(connected().submit(new BlockDevice.Read(offset, sector)));
        return sector.getString(0);
    }

    void write(long offset, String text) {
        if (readOnly) {
            throw Errno.READ_ONLY.because("Read-only device");
        }
        if (beneath != null) {
            beneath.write(offset + offsetInBeneath(), text);
            return;
        }
        MemorySegment sector = Arena.ofAuto().allocate(SECTOR_BYTES);
        sector.setString(0, text);
        Futures.await(connected().submit(new BlockDevice.Write(offset, sector)));
        Futures.await(connected().submit(new BlockDevice.Flush()));
    }

    private long offsetInBeneath() {
        return encrypted && !beneath.encrypted ? Encryption.HEADER_BYTES : 0;
    }

    private BlockDevice connected() {
        BlockDevice current = server;
        if (current == null) {
            throw Errno.IO.because("nobody serves loop" + index);
        }
        return current;
    }
}
