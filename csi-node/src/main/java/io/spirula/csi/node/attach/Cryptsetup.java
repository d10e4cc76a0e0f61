package io.spirula.csi.node.attach;

import io.spirula.csi.call.CallContext;
import io.spirula.csi.crypt.Encryption;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.csi.node.host.LuksDevices;
import io.spirula.csi.node.host.Programs;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** Opens and closes dm-crypt devices with cryptsetup and dmsetup. */
public record Cryptsetup(Programs programs) implements LuksDevices {
    private static final int WRONG_PASSPHRASE = 2;
    private static final int SECTOR_BYTES = 512;

    @Override
    public List<KernelDevice> devices(Attachment attachment) {
        List<KernelDevice> mapped = KernelDevice.where("dm-", "dm/name", attachment.name()::equals);
        return mapped.isEmpty()
                ? mapped
                : Stream.concat(mapped.stream(), loops().backedBy(nodeName(attachment)).stream())
                        .toList();
    }

    @Override
    public Optional<KernelDevice> device(Attachment attachment, boolean readOnly) {
        List<KernelDevice> devices = devices(attachment);
        return devices.stream()
                .filter(device -> device.readOnly() == readOnly)
                .findFirst()
                .or(() ->
                        devices.stream().findFirst().map(mapped -> loops().attach(node(attachment, mapped), readOnly)));
    }

    /** Pins what cryptsetup would choose by its version or by the device, so that every node makes the same header. */
    @Override
    public void format(Attachment attachment, Path device, String passphrase) {
        CallContext.step("writing a LUKS header");
        withKey(
                        attachment,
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

    /** With the key outside the kernel's keyring, the device can grow without its passphrase. */
    @Override
    public boolean open(Attachment attachment, KernelDevice device, String passphrase) {
        CallContext.step("opening the LUKS device");
        var arguments = new ArrayList<>(List.of("luksOpen", "--disable-keyring", "--allow-discards"));
        if (device.readOnly()) {
            arguments.add("--readonly");
        }
        arguments.addAll(List.of(device.path().toString(), attachment.name()));
        Programs.Result result = withKey(attachment, passphrase, arguments);
        if (result.status() != 0 && result.status() != WRONG_PASSPHRASE) {
            throw result.failure();
        }
        return result.status() == 0;
    }

    @Override
    public void grow(Attachment attachment) {
        List<KernelDevice> devices = devices(attachment);
        if (!devices.isEmpty()) {
            programs.check("cryptsetup", "resize", "--disable-locks", attachment.name());
        }
        if (devices.size() > 1) {
            loops().grow(node(attachment, devices.getFirst()));
        }
    }

    /** Uses dmsetup, since cryptsetup would first read the header from a device that may be dead. */
    @Override
    public void close(Attachment attachment) {
        if (devices(attachment).isEmpty()) {
            return;
        }
        CallContext.step("closing the LUKS device");
        loops().detachAll(nodeName(attachment));
        KernelDevice.awaitGone(() -> {
            Programs.Result result = programs.run(Programs.BRIEF, List.of("dmsetup", "remove", attachment.name()));
            List<KernelDevice> left = devices(attachment);
            if (!left.isEmpty() && result.status() != 0 && !result.output().contains("busy")) {
                throw result.failure();
            }
            return left;
        });
    }

    /** Passes the key in a file. The attachment's directory is in memory, and only root can read it. */
    private Programs.Result withKey(Attachment attachment, String passphrase, List<String> arguments) {
        Path file = attachment.file("passphrase");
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

    private Path node(Attachment attachment, KernelDevice mapped) {
        Path node = attachment.file(nodeName(attachment));
        if (!Files.exists(node)) {
            String[] number = mapped.number().split(":", -1);
            programs.check("mknod", "--mode=0600", node.toString(), "b", number[0], number[1]);
        }
        return node;
    }

    private static String nodeName(Attachment attachment) {
        return attachment.name() + ".luks";
    }

    private LoopDevices loops() {
        return new LoopDevices(programs);
    }
}
