package io.spirula.csi.node.testing;

import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.csi.node.host.LuksDevices;
import io.spirula.csi.node.testing.FakeHost.Step;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;

/** A header that knows its passphrase, and a device that starts after the header. It encrypts nothing. */
record FakeLuks(FakeHost host) implements LuksDevices {
    static final String TYPE = "crypto_LUKS";

    @Override
    public List<KernelDevice> devices(Attachment attachment) {
        return opened(attachment).stream().map(FakeDevice::describe).toList();
    }

    @Override
    public Optional<KernelDevice> device(Attachment attachment, boolean readOnly) {
        return Optional.of(opened(attachment))
                .filter(devices -> !devices.isEmpty())
                .map(devices -> host.devices().findOrStack(devices, readOnly));
    }

    @Override
    public void format(Attachment attachment, Path device, String passphrase) {
        host.take(Step.LUKS_FORMAT);
        host.devices().at(device).write(0, header(passphrase));
    }

    @Override
    public boolean open(Attachment attachment, KernelDevice device, String passphrase) {
        host.take(Step.LUKS_OPEN);
        FakeDevice beneath = host.devices().at(device.path());
        boolean fits = beneath.read(0).equals(header(passphrase));
        if (fits) {
            host.devices().stack(beneath, true, device.readOnly());
        }
        return fits;
    }

    @Override
    public void grow(Attachment attachment) {
        opened(attachment).forEach(FakeDevice::grow);
    }

    @Override
    public void close(Attachment attachment) {
        host.take(Step.LUKS_CLOSE);
        host.devices().remove(opened(attachment));
    }

    private List<FakeDevice> opened(Attachment attachment) {
        return host.devices().of(attachment, true);
    }

    private static String header(String passphrase) {
        return TYPE + " " + passphrase.hashCode();
    }
}
