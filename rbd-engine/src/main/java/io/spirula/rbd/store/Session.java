package io.spirula.rbd.store;

/**
 * A client as the store knows it. No two sessions in the life of a store share an id or an address.
 *
 * @param address {@code IP:PORT/NONCE}
 */
public record Session(long id, String address) {}
