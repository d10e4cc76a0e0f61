package io.spirula.csi.fence;

import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Mounter;
import io.spirula.rbd.store.Errno;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * One node's attachment of an image.
 *
 * @param service the id of the node's state directory, which only one process at a time can have
 * @param staging tells this attachment from the service's earlier and later ones
 * @param address of the client that does the I/O; empty between an orderly stop and the next start
 */
public record Holder(String node, String service, String staging, Mounter mounter, Use use, String address) {
    private static final Pattern FORM = Pattern.compile(
            "mounter=(krbd|nbd|fuse) use=(reader|writer|shared_writer) address=(\\S*) service=(\\S+) staging=(\\S+)");

    /** What the node may do. */
    public enum Use {
        READER,
        WRITER,
        SHARED_WRITER
    }

    static Holder decode(String node, String text) {
        Matcher parts = FORM.matcher(text);
        if (!parts.matches()) {
            throw Errno.MALFORMED.because(
                    "the record of node " + node + " in the image's metadata is " + Fields.quote(text));
        }
        return new Holder(
                node,
                parts.group(4),
                parts.group(5),
                Mounter.named(parts.group(1)).orElseThrow(),
                Use.valueOf(parts.group(2).toUpperCase(Locale.ROOT)),
                parts.group(3));
    }

    String encode() {
        return "mounter=%s use=%s address=%s service=%s staging=%s"
                .formatted(mounter, use.name().toLowerCase(Locale.ROOT), address, service, staging);
    }

    public Holder at(String newAddress) {
        return new Holder(node, service, staging, mounter, use, newAddress);
    }

    /**
     * True if the node never hands over the image's exclusive lock. krbd has to hand it over, or nobody could take a
     * snapshot.
     */
    public boolean keepsLock() {
        return use == Use.WRITER && mounter != Mounter.KRBD;
    }

    /** True for two writers that did not both agree to share. */
    public boolean excludes(Holder other) {
        return use != Use.READER && other.use != Use.READER && (use == Use.WRITER || other.use == Use.WRITER);
    }

    @Override
    public String toString() {
        return "node " + node + " (" + mounter + (address.isEmpty() ? "" : ", client " + address) + ")";
    }
}
