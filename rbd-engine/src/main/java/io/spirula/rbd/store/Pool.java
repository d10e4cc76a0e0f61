package io.spirula.rbd.store;

/** A pool. Its id is never used again. */
public record Pool(long id, String name) {
    public Namespace namespace(String namespace) {
        return new Namespace(id, namespace);
    }

    public Namespace defaultNamespace() {
        return namespace("");
    }
}
