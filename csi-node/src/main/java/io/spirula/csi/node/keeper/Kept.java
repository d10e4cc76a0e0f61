package io.spirula.csi.node.keeper;

import java.time.Duration;

/** @param patience how long the descriptor is held while there is no service */
record Kept(int descriptor, Duration patience) {}
