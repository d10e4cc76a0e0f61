/**
 * Transactions, and the log that makes them durable. Read {@code TransactionManager} and then {@code Log}.
 *
 * <p>Each run of the store, from opening to closing, stamps its records with a new random number, which it checkpoints
 * first. Replay therefore cannot mistake what an earlier crash left behind for a commit.
 */
@NullMarked
package io.spirula.rbd.local.internal.log;

import org.jspecify.annotations.NullMarked;
