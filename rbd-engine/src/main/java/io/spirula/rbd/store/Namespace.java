package io.spirula.rbd.store;

/** A set of object names within a pool. The default one has the empty name. */
public record Namespace(long poolId, String name) {
    public ObjectId object(String objectName) {
        return new ObjectId(this, objectName);
    }
}
