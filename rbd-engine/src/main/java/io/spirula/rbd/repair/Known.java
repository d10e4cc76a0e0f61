package io.spirula.rbd.repair;

import java.util.Optional;

/** What is known of a lost image's shape, and so need not be guessed. The order gives the object size. */
public record Known(
        Optional<Long> size, Optional<Integer> order, Optional<Long> stripeUnit, Optional<Long> stripeCount) {
    public static final Known NOTHING =
            new Known(Optional.empty(), Optional.empty(), Optional.empty(), Optional.empty());

    Known or(Known other) {
        return new Known(
                size.or(other::size),
                order.or(other::order),
                stripeUnit.or(other::stripeUnit),
                stripeCount.or(other::stripeCount));
    }
}
