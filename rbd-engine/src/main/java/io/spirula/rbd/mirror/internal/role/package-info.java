/**
 * Which site is primary: the records of each site's image, the decisions over them, and demotion and promotion. Read
 * {@code RoleRules}, which is pure, and then {@code Handover}. Nothing here has a thread of its own.
 */
@NullMarked
package io.spirula.rbd.mirror.internal.role;

import org.jspecify.annotations.NullMarked;
