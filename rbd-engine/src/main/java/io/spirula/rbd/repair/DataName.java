package io.spirula.rbd.repair;

import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Namespace;
import java.util.HexFormat;
import java.util.Optional;
import java.util.regex.Pattern;

/**
 * A data object's name: {@code rbd_data.[POOL.]ID.NUMBER}.
 *
 * @param homePool the pool of the image's header, if the object is in a data pool
 */
record DataName(Optional<Long> homePool, String imageId, long number) {

    private static final Pattern NAME =
            Pattern.compile("rbd_data\\.(?:(\\d{1,18})\\.)?([0-9A-Za-z]+)\\.([0-7][0-9a-f]{15})");

    static Optional<DataName> parse(String objectName) {
        var parts = NAME.matcher(objectName);
        return parts.matches()
                ? Optional.of(new DataName(
                        Optional.ofNullable(parts.group(1)).map(Long::parseLong),
                        parts.group(2),
                        HexFormat.fromHexDigitsToLong(parts.group(3))))
                : Optional.empty();
    }

    /** The image that owns this object of a namespace. */
    ImageRef owner(Namespace place) {
        return new ImageRef(new Namespace(homePool.orElse(place.poolId()), place.name()), imageId);
    }
}
