package io.spirula.rbd.records;

import io.spirula.rbd.store.OmapKeys;
import java.util.HexFormat;

/** The omap keys of RBD's objects. */
public final class Keys {
    public static final String SIZE = "size";
    public static final String ORDER = "order";
    public static final String FEATURES = "features";
    public static final String OP_FEATURES = "op_features";
    public static final String FLAGS = "flags";
    public static final String OBJECT_PREFIX = "object_prefix";
    public static final String DATA_POOL_ID = "data_pool_id";
    public static final String STRIPE_UNIT = "stripe_unit";
    public static final String STRIPE_COUNT = "stripe_count";
    public static final String PARENT = "parent";
    public static final String SNAP_SEQ = "snap_seq";
    public static final String SNAP_LIMIT = "snap_limit";
    public static final String CREATED = "create_timestamp";
    public static final String ACCESSED = "access_timestamp";
    public static final String MODIFIED = "modify_timestamp";
    public static final String SNAPSHOT_PREFIX = "snapshot_";
    public static final String METADATA_PREFIX = "metadata_";

    /** In {@code rbd_directory}. */
    public static final String NAME_PREFIX = "name_";

    /** In {@code rbd_directory} and {@code rbd_trash}. */
    public static final String ID_PREFIX = "id_";

    /** In the {@code rbd_directory} of a namespace. */
    public static final String DIRECTORY_STATE = "state";

    public static final String GROUP = "rbd_group_ref";

    private Keys() {}

    public static String snapshot(long id) {
        return SNAPSHOT_PREFIX + HexFormat.of().toHexDigits(id);
    }

    public static String children(long snapshotId) {
        return "snap_children_" + HexFormat.of().toHexDigits(snapshotId);
    }

    public static String metadata(String key) {
        return METADATA_PREFIX + OmapKeys.fromText(key);
    }

    public static String name(String imageName) {
        return NAME_PREFIX + OmapKeys.fromText(imageName);
    }

    public static String id(String imageId) {
        return ID_PREFIX + OmapKeys.fromText(imageId);
    }
}
