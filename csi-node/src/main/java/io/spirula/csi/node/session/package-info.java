/**
 * A staged volume's session with its store, and the I/O layers on top of it. Read {@link
 * io.spirula.csi.node.session.ReconnectingImage} first, then {@code ImageSession}.
 *
 * <p>Each volume has a session of its own, recorded in the image's metadata, so fencing one volume spares the others. A
 * lost session is blocklisted before its I/O is sent again. I/O passes {@code MeteredLayer}, then {@code ScratchLayer}
 * and {@code ReadOnlyLayer} if the volume is read-only, then {@code ReconnectingImage}. No layer holds back a write that
 * it has acknowledged, except {@code ScratchLayer}, whose writes are meant to be lost.
 *
 * <p>Any thread may submit I/O. Reconnecting runs on a thread of its own.
 */
@NullMarked
package io.spirula.csi.node.session;

import org.jspecify.annotations.NullMarked;
