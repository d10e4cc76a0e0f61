package io.spirula.csi.node.attach;

import io.spirula.csi.call.CallContext;
import io.spirula.csi.crypt.Encryption;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.csi.node.host.Programs;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** The dm-crypt device on top of a slot's own. It lives in the kernel, so a restart of this process does not touch it. */
public record Cryptsetup(Programs programs) {
    private static final int WRONG_PASSPHRASE = 2;
    private static final int SECTOR_BYTES = 512;

    /** The dm-crypt device, if it is open, and then the loop device through which readers see it. */
    public List<KernelDevice> devices(Attachment slot) {
        List<KernelDevice> mapped = KernelDevice.where("dm-", "dm/name", slot.name()::equals);
        return mapped.isEmpty()
                ? mapped
                : Stream.concat(mapped.stream(), loops().backedBy(nodeName(slot)).stream())
                        .toList();
    }

    /** As {@link Attacher#device}, above the encryption. Empty if there is none. */
    public Optional<KernelDevice> device(Attachment slot, boolean readOnly) {
        List<KernelDevice> devices = devices(slot);
        return devices.stream()
                .filter(device -> device.readOnly() == readOnly)
                .findFirst()
                .or(() -> devices.stream().findFirst().map(mapped -> loops().attach(node(slot, mapped), readOnly)));
    }

    /** What cryptsetup would choose by its version or by the device is pinned, so that every node does the same. */
    public void format(Attachment slot, Path device, String passphrase) {
        CallContext.step("writing a LUKS header");
        withKey(
                        slot,
                        passphrase,
                        List.of(
                                "luksFormat",
                                "--batch-mode",
                                "--type=luks2",
                                "--cipher=aes-xts-plain64",
                                "--key-size=512",
                                "--hash=sha256",
                                "--pbkdf-memory=32768",
                                "--sector-size=" + SECTOR_BYTES,
                                "--offset=" + Encryption.HEADER_BYTES / SECTOR_BYTES,
                                device.toString()))
                .orThrow();
    }

    /** False if the passphrase is wrong. Outside the keyring, the key lets the device grow with no passphrase. */
    public boolean open(Attachment slot, KernelDevice device, String passphrase) {
        CallContext.step("opening the LUKS device");
        var arguments = new ArrayList<>(List.of("luksOpen", "--disable-keyring", "--allow-discards"));
        if (device.readOnly()) {
            arguments.add("--readonly");
        }
        arguments.addAll(List.of(device.path().toString(), slot.name()));
        Programs.Result result = withKey(slot, passphrase, arguments);
        if (result.status() != 0 && result.status() != WRONG_PASSPHRASE) {
            throw result.failure();
        }
        return result.status() == 0;
    }

    public void grow(Attachment slot) {
        List<KernelDevice> devices = devices(slot);
        if (!devices.isEmpty()) {
            programs.check("cryptsetup", "resize", "--disable-locks", slot.name());
        }
        if (devices.size() > 1) {
            loops().grow(node(slot, devices.getFirst()));
        }
    }

    /** Not by cryptsetup, which would first read the header from a device that may be dead. */
    public void close(Attachment slot) {
        if (devices(slot).isEmpty()) {
            return;
        }
        CallContext.step("closing the LUKS device");
        loops().detachAll(nodeName(slot));
        KernelDevice.awaitGone(() -> {
            Programs.Result result = programs.run(Programs.BRIEF, List.of("dmsetup", "remove", slot.name()));
            List<KernelDevice> left = devices(slot);
            if (!left.isEmpty() && result.status() != 0 && !result.output().contains("busy")) {
                throw result.failure();
            }
            return left;
        });
    }

    /** The slot's directory is in memory, and only root's. */
    private Programs.Result withKey(Attachment slot, String passphrase, List<String> arguments) {
        Path file = slot.file("passphrase");
        var command = new ArrayList<>(List.of("cryptsetup"));
        command.addAll(arguments);
        command.addAll(List.of("--disable-locks", "--key-file=" + file));
        HostFiles.attempt("write " + file, () -> Files.writeString(file, passphrase));
        try {
            return programs.run(Programs.BRIEF, command);
        } finally {
            HostFiles.attempt("remove " + file, () -> Files.deleteIfExists(file));
        }
    }

    private Path node(Attachment slot, KernelDevice mapped) {
        Path node = slot.file(nodeName(slot));
        if (!Files.exists(node)) {
            String[] number = mapped.number().split(":", -1);
            programs.check("mknod", "--mode=0600", node.toString(), "b", number[0], number[1]);
        }
        return node;
    }

    private static String nodeName(Attachment slot) {
        return slot.name() + ".luks";
    }

    private LoopDevices loops() {
        return new LoopDevices(programs);
    }
}
