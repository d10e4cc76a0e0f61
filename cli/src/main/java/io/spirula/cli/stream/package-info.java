/**
 * The verbs that export and import images and diffs, in the formats of {@code rbd}. Read {@link StreamVerbs}. Standard
 * output may carry the data, so progress and errors go to standard error.
 */
@NullMarked
package io.spirula.cli.stream;

import org.jspecify.annotations.NullMarked;
