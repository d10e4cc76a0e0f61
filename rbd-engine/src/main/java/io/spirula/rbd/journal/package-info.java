/**
 * An image's journal, in Ceph's format. Read {@link io.spirula.rbd.journal.Journal} first.
 *
 * <p>Each owner of the image's lock writes under a new tag. Entry N of a tag goes to slot N modulo the splay width, and
 * slot S of set K is data object K * width + S. An event is applied to the image only when it and all before it are in
 * the journal, so whatever follows a gap was never applied, and readers skip it.
 */
@NullMarked
package io.spirula.rbd.journal;

import org.jspecify.annotations.NullMarked;
