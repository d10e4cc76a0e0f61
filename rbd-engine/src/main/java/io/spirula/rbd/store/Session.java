package io.spirula.rbd.store;

/**
 * A client as the store knows it. No two sessions share an id or an address. An embedded store draws its first
 * id at random at each opening, so that one that is put back from a copy does not repeat itself.
 *
 * @param address {@code IP:PORT/NONCE}
 */
public record Session(long id, String address) {}
