package io.spirula.csi.cluster;

import io.spirula.csi.call.Fault;
import io.spirula.csi.request.Fields;
import java.net.InetAddress;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Checks monitor addresses, in the forms that Ceph's {@code mon_host} takes. It looks no name up. */
final class MonitorAddresses {
    private static final Pattern VECTOR = Pattern.compile("\\[(v[12]:.*)]");
    private static final Pattern ADDRESS_FORM = Pattern.compile(
            "(?:v[12]:)?(?:\\[(?<six>[^]]+)]|(?<host>[A-Za-z0-9][A-Za-z0-9._-]*))(?::(?<port>[0-9]{1,5}))?(?:/[0-9]{1,10})?");
    private static final int MAX_LENGTH = 512;

    private MonitorAddresses() {}

    static List<String> check(List<String> monitors) {
        if (monitors.isEmpty()) {
            throw Fault.INVALID.because("'monitors' is empty");
        }
        for (String monitor : monitors) {
            Matcher vector = VECTOR.matcher(monitor);
            String addresses = vector.matches() ? vector.group(1) : monitor;
            if (monitor.length() > MAX_LENGTH
                    || !Stream.of(addresses.split(",", -1)).allMatch(MonitorAddresses::isAddress)) {
                throw Fault.INVALID.because("'monitors' has the malformed address " + Fields.quote(monitor)
                        + "; write HOST:PORT, [IPV6]:PORT or [v2:ADDRESS,v1:ADDRESS]");
            }
        }
        return List.copyOf(monitors);
    }

    private static boolean isAddress(String address) {
        Matcher parts = ADDRESS_FORM.matcher(address);
        if (!parts.matches()) {
            return false;
        }
        String port = parts.group("port");
        if (port != null && (Integer.parseInt(port) == 0 || Integer.parseInt(port) > 0xffff)) {
            return false;
        }
        String host = parts.group("host");
        if (host == null) {
            return parts.group("six").contains(":") && isLiteral(parts.group("six"));
        }
        return !host.matches("[0-9.]+") || (host.split("\\.", -1).length == 4 && isLiteral(host));
    }

    private static boolean isLiteral(String address) {
        try {
            var _ = InetAddress.ofLiteral(address);
            return true;
        } catch (IllegalArgumentException _) {
            return false;
        }
    }
}
