package io.spirula.cli.device;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.request.AttachParameters;
import io.spirula.csi.request.Mounter;
import io.spirula.rbd.store.Errno;
import java.util.HashMap;
import java.util.List;
import java.util.Optional;
import picocli.CommandLine.Option;

/** The flags that choose an attach path, and give it options. */
final class DeviceType {
    @Option(
            names = {"-t", "--device-type"},
            paramLabel = "TYPE",
            description = "krbd, nbd or fuse. Default: any, in that order.")
    private Optional<Mounter> type = Optional.empty();

    boolean is(Mounter mounter) {
        return type.equals(Optional.of(mounter));
    }

    boolean admits(Mapping mapping) {
        return type.isEmpty() || is(mapping.mounter());
    }

    /** Options follow the rules of the StorageClass parameter of that name. */
    AttachParameters with(String parameter, List<String> options) {
        var values = new HashMap<String, String>();
        type.ifPresent(mounter -> values.put(AttachParameters.MOUNTER, mounter.toString()));
        if (!options.isEmpty()) {
            values.put(parameter, (is(Mounter.NBD) ? "nbd:" : "") + String.join(",", options));
        }
        try {
            AttachParameters parameters = AttachParameters.parse(values);
            if (is(Mounter.FUSE) && !options.isEmpty()) {
                throw Errno.INVALID.because("the device type fuse takes no --options");
            }
            return parameters;
        } catch (CsiException e) {
            throw Errno.INVALID.because(
                    String.valueOf(e.getMessage()).replace("the parameter '" + parameter + "'", "--options"), e);
        }
    }
}
