package io.spirula.csi.node.attach;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;

import io.spirula.csi.call.Fault;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.HostNetwork;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.csi.node.host.KrbdImage;
import io.spirula.csi.node.host.Libc;
import io.spirula.csi.node.host.Programs;
import io.spirula.rbd.rados.KernelAccess;
import io.spirula.rbd.rados.RadosStore;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Optional;

/** The kernel's RBD client, by {@code /sys/bus/rbd}. Its devices need nothing of this process. */
public record KrbdDriver(HostNetwork network, Programs programs) {
    private static final Path BUS = Path.of("/sys/bus/rbd");
    private static final long SYS_ADD_KEY = 248;
    private static final long THREAD_KEYRING = -1;

    /** Every device of the driver, whoever mapped it. */
    public static List<KernelDevice> all() {
        return KernelDevice.where("rbd", "dev", _ -> true);
    }

    /** One of a device's attributes, such as {@code pool}; empty if it has gone. */
    public static String describe(KernelDevice device, String attribute) {
        return HostFiles.read(BUS.resolve("devices/" + device.index(), attribute))
                .orElse("");
    }

    /** With {@code force}, it takes the device from those who have it open. */
    public static void unmap(KernelDevice device, boolean force) {
        String identity = describe(device, "client_addr") + describe(device, "image_id");
        KernelDevice.awaitGone(() -> {
            // Between two attempts its number could pass to another image.
            boolean gone = !identity.equals(describe(device, "client_addr") + describe(device, "image_id"))
                    || HostFiles.writeUnlessBusy(control("remove"), device.index() + (force ? " force" : ""));
            return gone ? List.of() : List.of(device);
        });
    }

    Optional<String> whyUnusable(KrbdImage image) {
        if (!(image.store() instanceof RadosStore)) {
            return Optional.of("the store is not Ceph");
        }
        if (!KernelModules.load(programs, "rbd")) {
            return Optional.of("the kernel has no rbd module");
        }
        return image.whyUnusable(
                Long.decode(HostFiles.read(BUS.resolve("supported_features")).orElse("0")));
    }

    /** A device's key is named after its attachment, and sysfs shows that name in place of the secret. */
    List<KernelDevice> devices(Attachment attachment) {
        return all().stream()
                .filter(device -> describe(device, "config_info").contains(",key=" + attachment.name() + ","))
                .toList();
    }

    void map(Attachment attachment, KrbdImage image, boolean readOnly, List<String> options) {
        KernelAccess access = image.access().orElseThrow();
        String request = request(attachment.name(), access, image, readOnly, options);
        network.call(() -> {
            // The keyring of this thread ends with it, and no other thread or process can read it.
            try (var arena = Arena.ofConfined()) {
                MemorySegment key =
                        arena.allocateFrom(JAVA_BYTE, Base64.getDecoder().decode(access.key()));
                Libc.check(
                        "give the kernel the Ceph key",
                        Libc.call(
                                "syscall",
                                SYS_ADD_KEY,
                                "ceph",
                                attachment.name(),
                                key,
                                key.byteSize(),
                                THREAD_KEYRING));
            }
            try {
                return Files.writeString(control("add"), request, StandardOpenOption.WRITE);
            } catch (IOException e) {
                throw Fault.HOST.because(
                        "krbd refused to map " + image.ref() + ": " + e.getMessage() + "; dmesg may say why", e);
            }
        });
        // The kernel opens an image by name, and another image may have taken that name meanwhile.
        if (devices(attachment).stream()
                .noneMatch(device ->
                        describe(device, "image_id").equals(image.ref().id()))) {
            throw Fault.NOT_READY.because(image.ref() + " was renamed while it was being mapped");
        }
    }

    void refresh(KernelDevice device) {
        HostFiles.write(BUS.resolve("devices/" + device.index(), "refresh"), "1");
    }

    /** With {@code noshare} each device is a client of its own, so fencing one spares the others. */
    private static String request(
            String keyName, KernelAccess access, KrbdImage image, boolean readOnly, List<String> wanted) {
        var options = new ArrayList<>(List.of("name=" + access.user(), "key=" + keyName, "noshare"));
        options.addAll(wanted);
        if (wanted.stream().noneMatch(option -> option.startsWith("ms_mode="))) {
            options.add("ms_mode=" + access.mode());
        }
        if (readOnly) {
            options.add("ro");
        }
        if (!image.ref().namespace().name().isEmpty()) {
            options.add("_pool_ns=" + image.ref().namespace().name());
        }
        List<String> monitors = options.contains("ms_mode=legacy") ? access.legacyMonitors() : access.monitors();
        if (monitors.isEmpty()) {
            throw Fault.NOT_READY.because("no monitor of " + image.store().description() + " speaks that ms_mode");
        }
        return String.join(" ", String.join(",", monitors), String.join(",", options), String.join(" ", image.names()));
    }

    /** The module takes only the longer name if it was loaded with single_major, as is usual. */
    private static Path control(String name) {
        Path usual = BUS.resolve(name + "_single_major");
        return Files.exists(usual) ? usual : BUS.resolve(name);
    }
}
