/**
 * Runs the embedded store in a cluster: chooses its home node once, points a Service at that node, and renews the TLS
 * certificates. Read {@link EmbeddedStoreController} first; one timer thread calls it.
 *
 * <p>The operator writes the ConfigMap and the Secret itself, so that the chart renders the same each time and both
 * outlive an uninstall. Nodes read them as mounted files, and need no access to the API.
 */
@NullMarked
package io.spirula.operator.store;

import org.jspecify.annotations.NullMarked;
