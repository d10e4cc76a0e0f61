package io.spirula.csi.node.fuse;

import java.time.Duration;

/** @param patience how long the descriptor is held while there is no service */
record KeptDescriptor(int descriptor, Duration patience) {}
