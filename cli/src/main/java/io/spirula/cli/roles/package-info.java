/**
 * The verbs that run the driver and the operator. Read {@link CsiNodeCommand} first.
 *
 * <p>Each one wires its services by hand on the main thread and serves until the process is told to stop. The services
 * then close in reverse order. Nothing here decides anything about a volume.
 */
@NullMarked
package io.spirula.cli.roles;

import org.jspecify.annotations.NullMarked;
