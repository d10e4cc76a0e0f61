/**
 * Gives the embedded store its place in a cluster: a home node that is recorded once, an address, and certificates.
 * Read {@link StoreKeeper} first. The records are not Helm's, so rendering stays deterministic and they outlive an
 * uninstall. Nodes see them only as mounted files, and need no API access.
 */
@NullMarked
package io.spirula.operator.store;

import org.jspecify.annotations.NullMarked;
