package io.spirula.csi.node.attach;

import io.spirula.csi.call.Fault;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.csi.node.host.Programs;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/**
 * Attaches loop devices and finds them again by the name of their file. The file's directory says nothing: sysfs shows
 * it relative to a mount namespace that may be another's, or gone.
 */
public record LoopDevices(Programs programs) {
    public List<KernelDevice> backedBy(String fileName) {
        return KernelDevice.where(
                "loop",
                "loop/backing_file",
                path -> path.endsWith("/" + fileName) || path.endsWith("/" + fileName + " (deleted)"));
    }

    public KernelDevice attach(Path file, boolean readOnly) {
        refreshSize(file);
        // Without direct I/O the device has one request in flight.
        var command = new ArrayList<>(List.of("losetup", "--find", "--show", "--direct-io=on", file.toString()));
        if (readOnly) {
            command.add("--read-only");
        }
        programs.run(Programs.BRIEF, command).orThrow();
        return backedBy(file.getFileName().toString()).stream()
                .filter(loop -> loop.readOnly() == readOnly)
                .findFirst()
                .orElseThrow(() -> Fault.HOST.because("losetup succeeded, but sysfs shows no device for " + file));
    }

    /** Makes the file's devices as large as it now is. */
    public void grow(Path file) {
        refreshSize(file);
        for (KernelDevice loop : backedBy(file.getFileName().toString())) {
            programs.check("losetup", "--set-capacity", loop.path().toString());
        }
    }

    /** Returns only when the file has no device left. For an open device, losetup succeeds but only sets autoclear. */
    public void detachAll(String fileName) {
        for (KernelDevice loop : backedBy(fileName)) {
            // With autoclear set, it could go at any moment and another user could get its number.
            if (!loop.autoclear()) {
                programs.check("losetup", "--detach", loop.path().toString());
            }
        }
        KernelDevice.awaitGone(() -> backedBy(fileName));
    }

    /** Makes the kernel ask for the size again, since the loop driver uses the cached one. */
    private void refreshSize(Path file) {
        programs.check("stat", "--cached=never", "--format=%s", file.toString());
    }
}
