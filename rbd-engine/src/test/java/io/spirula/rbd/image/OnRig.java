package io.spirula.rbd.image;

import java.util.UUID;
import org.junit.jupiter.api.BeforeEach;

/** Cases that run on each store, each in a namespace of its own. */
interface OnRig {
    Rig rig();

    @BeforeEach
    default void useNewNamespace() {
        rig().use(UUID.randomUUID().toString());
    }
}
