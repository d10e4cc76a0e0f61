package io.spirula.csi.node.fuse;

import java.time.Duration;

/** A descriptor, and how long the keeper holds it while no node service is connected. */
record KeptDescriptor(int descriptor, Duration timeout) {}
