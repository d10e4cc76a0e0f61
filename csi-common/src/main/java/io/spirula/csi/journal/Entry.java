package io.spirula.csi.journal;

import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.crypt.Encryption;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.VolumeParameters;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.records.ImageRef;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.UUID;

/**
 * The journal's entry for one volume or snapshot, as it was when it was read. Keys that start with {@code spirula.} are
 * ours alone.
 */
public record Entry(CsiJournal journal, UUID uuid, SortedMap<String, String> values) {
    /** A volume's image, or the RBD snapshot's name. */
    public static final String IMAGE_NAME = "csi.imagename";

    /** A volume's image id. It is written last, when the volume is complete. */
    public static final String IMAGE_ID = "csi.imageid";

    public static final String OWNER = "csi.volume.owner";

    /** The name of a snapshot's image. */
    public static final String SOURCE_NAME = "csi.source";

    /** The id of a snapshot's image, which finds it in the trash. */
    public static final String SOURCE_ID = "spirula.source.imageid";

    /** The handle of a snapshot's volume, or of the volume that a volume was cloned from. */
    public static final String SOURCE_VOLUME = "spirula.source.volume";

    /** The handle of the snapshot that a volume was restored from. */
    public static final String SOURCE_SNAPSHOT = "spirula.source.snapshot";

    /** On a promoted copy, the id of the store that its handle names: see {@code ClusterResolver}. */
    public static final String ADOPTED_FROM = "spirula.adopted.from";

    /** The cluster in which this driver has promoted the volume since: see {@code PlacementKeys}. */
    public static final String MOVED_TO = "spirula.moved.to";

    /** On an encrypted volume and on its snapshots. */
    public static final String KMS_ID = "csi.volume.encryptKMS";

    private static final String ENCRYPTION_TYPE = "csi.volume.encryptionType";

    public static final String PARAMETERS = "spirula.parameters";

    /** In seconds, how long the volume can be restored after its deletion. */
    public static final String RETENTION = "spirula.retention";

    public static final String MAX_OVERCOMMIT = "spirula.overcommit";

    /** The id of a static PV. It has an entry only while it is in use. */
    public static final String STATIC_ID = "spirula.static";

    /** While a volume is being reverted to a snapshot, the size that it is to have. */
    public static final String REVERTING = "spirula.reverting";

    /** The handle of a snapshot's group. */
    public static final String GROUP = "spirula.group";

    /** Followed by a node's id: how the volume is published to that node. */
    public static final String NODE_PREFIX = "spirula.node.";

    public Optional<String> get(String key) {
        return Optional.ofNullable(values.get(key));
    }

    public String requestName() {
        return get(journal.kind().nameKey).orElse("");
    }

    public String imageName() {
        return get(IMAGE_NAME)
                .orElse((journal.kind() == Kind.SNAPSHOT ? "csi-snap-" : VolumeParameters.USUAL_PREFIX) + uuid);
    }

    /** True for a snapshot that ceph-csi made: a clone of the volume, with one RBD snapshot of the same name. */
    public boolean isImageOfItsOwn() {
        return journal.kind() == Kind.SNAPSHOT && !values.containsKey(SOURCE_ID);
    }

    /** The name of the image that holds the data. */
    public String holderName() {
        return get(SOURCE_NAME).filter(_ -> !isImageOfItsOwn()).orElseGet(this::imageName);
    }

    /** The id of the volume or snapshot in CSI calls. */
    public String id() {
        return get(STATIC_ID).orElseGet(() -> handle().toString());
    }

    public Handle handle() {
        return new Handle(journal.cluster().id(), journal.poolId(), uuid);
    }

    public String subject() {
        return journal.kind().subject(uuid);
    }

    /** False while a volume is being made. Old volumes of ceph-csi have no image id, and are complete all the same. */
    public boolean isComplete() {
        return values.containsKey(IMAGE_ID) || !values.containsKey(PARAMETERS);
    }

    /** How the volume is published, by node id. */
    public SortedMap<String, String> publications() {
        var nodes = new TreeMap<String, String>();
        values.forEach((key, use) -> {
            if (key.startsWith(NODE_PREFIX)) {
                nodes.put(key.substring(NODE_PREFIX.length()), use);
            }
        });
        return nodes;
    }

    /** A volume's image, unless it has been deleted. */
    public Optional<ImageRef> findImage() {
        CallContext.step("looking up image " + imageName());
        return journal.images().find(imageName());
    }

    /** The image of a volume that is fit for use. */
    public ImageRef image() {
        if (values.containsKey(REVERTING)) {
            throw Fault.NOT_READY.because(subject() + " is half reverted; run `spirula volumes revert` again");
        }
        return findImage()
                .orElseThrow(() -> Fault.NOT_FOUND.because(
                        subject() + " does not exist: its image " + imageName() + " has been deleted"));
    }

    /** The keys that mark an entry as encrypted. Empty if there is no KMS id. */
    public static Map<String, String> encryptedBy(Optional<String> kmsId) {
        return kmsId.map(id -> Map.of(KMS_ID, id, ENCRYPTION_TYPE, "block")).orElse(Map.of());
    }

    /**
     * The bytes that the LUKS header adds to the image. For a volume that is not encrypted it is 0, and costs no read.
     */
    public long addedBytes(ImageRef image) {
        return values.containsKey(KMS_ID) ? Encryption.addedBytes(new ImageMetadata(journal.store(), image).all()) : 0;
    }

    /** Refuses what ceph-csi made in a way that this driver would misread. */
    public Entry requireSupported() {
        if (get(ENCRYPTION_TYPE).filter("file"::equals).isPresent()) {
            throw unsupported("is encrypted with fscrypt");
        }
        return this;
    }

    private CsiException unsupported(String reason) {
        return Fault.NOT_READY.because(
                subject() + " was made by ceph-csi and " + reason + ", which this driver cannot serve yet");
    }
}
