package io.spirula.rbd.format;

import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import java.util.HexFormat;

/** Where RBD keeps things. */
public final class ObjectNames {
    private ObjectNames() {}

    public static ObjectId directory(Namespace namespace) {
        return namespace.object("rbd_directory");
    }

    public static ObjectId namespaces(long poolId) {
        return new Namespace(poolId, "").object("rbd_namespace");
    }

    public static ObjectId groups(Namespace namespace) {
        return namespace.object("rbd_group_directory");
    }

    public static ObjectId group(Namespace namespace, String id) {
        return namespace.object("rbd_group_header." + id);
    }

    public static ObjectId trash(Namespace namespace) {
        return namespace.object("rbd_trash");
    }

    /** Lists the clones of format 1 that live in the namespace. */
    public static ObjectId children(Namespace namespace) {
        return namespace.object("rbd_children");
    }

    /** Records that a pool was found fit to hold data objects. */
    public static ObjectId info(long poolId) {
        return new Namespace(poolId, "").object("rbd_info");
    }

    public static ObjectId id(Namespace namespace, String imageName) {
        return namespace.object("rbd_id." + imageName);
    }

    public static ObjectId header(ImageRef image) {
        return image.namespace().object("rbd_header." + image.id());
    }

    public static ObjectId objectMap(ImageRef image, long snapshotId) {
        String suffix =
                snapshotId == ObjectStore.HEAD ? "" : "." + HexFormat.of().toHexDigits(snapshotId);
        return image.namespace().object("rbd_object_map." + image.id() + suffix);
    }

    /** A part of what a primary mirror snapshot records of the image's settings. */
    public static ObjectId mirrorState(ImageRef image, long snapshotId, int part) {
        return image.namespace().object("rbd_mirror_snapshot." + image.id() + "." + snapshotId + "." + part);
    }

    /** Spirula's own record of how far a mirror's copy has got. */
    public static ObjectId copyState(ImageRef image) {
        return image.namespace().object("spirula_copy." + image.id());
    }

    /** A data pool may serve several pools, so the prefix then has the image's own pool in it. */
    public static String dataPrefix(ImageRef image, boolean inDataPool) {
        return "rbd_data." + (inDataPool ? image.namespace().poolId() + "." : "") + image.id();
    }
}
