package io.spirula.csi.controller.volume;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.csi.call.Fault;
import io.spirula.csi.call.VolumeLocks;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.controller.image.IdempotentRbd;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.SnapshotParameters;
import io.spirula.csi.volume.VolumeRecords;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Snapshots of several volumes from one instant. The members are ordinary snapshots, whose names and UUIDs follow from
 * the group's entry.
 *
 * <p>Like a volume, a half-made group is abandoned and never resumed: members from two attempts would be from two
 * instants. The caller has locked the group or its name.
 */
public record GroupSnapshotter(VolumeLocks locks, Snapshotter snapshots) {
    private static final Logger LOG = LoggerFactory.getLogger(GroupSnapshotter.class);

    /** {@code POOL/UUID} of each volume, with spaces between. */
    private static final String VOLUMES = "spirula.volumes";

    /** A volume that is to be a member, and the handle by which the caller knows it. */
    private record Member(Handle source, Entry volume, ImageRef image) {
        String place() {
            return volume.journal().poolId() + "/" + volume.uuid();
        }
    }

    /** The sources are in the order of their UUIDs, which is the order in which they are locked. */
    public Entry create(Cluster cluster, String name, List<Handle> sources, SnapshotParameters parameters) {
        String fingerprint =
                parameters.namePrefix() + sources.stream().map(Handle::uuid).toList();
        Optional<Entry> earlier = cluster.askPools(
                        pool -> earlier(new CsiJournal(cluster, pool.id(), Kind.GROUP_SNAPSHOT), name))
                .flatMap(Optional::stream)
                .findFirst();
        if (earlier.filter(Entry::isComplete).isPresent()) {
            if (!earlier.get().get(Entry.PARAMETERS).equals(Optional.of(fingerprint))) {
                throw Fault.CONFLICT.because(
                        "a group snapshot named " + Fields.quote(name) + " exists with other volumes or parameters");
            }
            Futures.await(cluster.store().flush());
            return earlier.get();
        }
        earlier.ifPresent(group -> abandon(group, snapshots::delete));
        var held = new ArrayList<VolumeLocks.Held>();
        try {
            sources.forEach(source -> held.add(locks.waitAndLock(Kind.VOLUME.subject(source.uuid()))));
            List<Member> members =
                    sources.stream().map(source -> member(cluster, source)).toList();
            long poolId = parameters
                    .groupPool()
                    .map(pool -> cluster.pool(pool).id())
                    .orElse(members.getFirst().volume().journal().poolId());
            var journal = new CsiJournal(cluster, poolId, Kind.GROUP_SNAPSHOT);
            String volumes = members.stream().map(Member::place).collect(Collectors.joining(" "));
            return fill(
                    journal.reserve(name, "", Map.of(Entry.PARAMETERS, fingerprint, VOLUMES, volumes)),
                    members,
                    parameters);
        } finally {
            held.forEach(VolumeLocks.Held::close);
        }
    }

    public void delete(Entry group) {
        members(group).forEach(snapshots::delete);
        group.journal().release(group);
    }

    /**
     * Deletes one snapshot, which may be in a group. Kubernetes deletes a member by itself only if it was bound by
     * hand. The group is deleted with its last member.
     */
    public void deleteAlone(Entry snapshot) {
        groupOf(snapshot)
                .filter(group ->
                        members(group).stream().allMatch(member -> member.uuid().equals(snapshot.uuid())))
                .ifPresent(group -> group.journal().release(group));
        snapshots.delete(snapshot);
    }

    /** The entries of the members that still exist. */
    public static List<Entry> members(Entry group) {
        if (isCephCsis(group)) {
            return handlesIn(group)
                    .flatMap(handle -> HandleResolver.find(group.journal().cluster(), Kind.SNAPSHOT, handle).stream())
                    .toList();
        }
        return places(group).stream()
                .flatMap(place -> journalOf(group, place).find(memberUuid(group, place)).stream())
                .toList();
    }

    public static int size(Entry group) {
        return isCephCsis(group)
                ? (int) handlesIn(group).count()
                : places(group).size();
    }

    /** True for a member of a group that may yet be abandoned. */
    public static boolean isHalfMade(Entry snapshot) {
        return groupOf(snapshot).filter(group -> !group.isComplete()).isPresent();
    }

    private static Optional<Entry> groupOf(Entry snapshot) {
        return snapshot.get(Entry.GROUP)
                .flatMap(Handle::parse)
                .flatMap(handle -> HandleResolver.find(snapshot.journal().cluster(), Kind.GROUP_SNAPSHOT, handle));
    }

    private static Optional<Entry> earlier(CsiJournal journal, String name) {
        journal.releaseIfDangling(name);
        return journal.find(name);
    }

    private static Member member(Cluster cluster, Handle source) {
        Entry volume = HandleResolver.findOrAdopt(cluster, Kind.VOLUME, source)
                .orElseThrow(() -> HandleResolver.missing(Kind.VOLUME, source));
        return new Member(source, volume, volume.image());
    }

    private Entry fill(Entry group, List<Member> members, SnapshotParameters parameters) {
        try {
            var names = new LinkedHashMap<ImageRef, String>();
            for (Member member : members) {
                var intent = Snapshotter.intent(member.volume(), member.source(), member.image(), parameters);
                intent.put(Entry.GROUP, group.handle().toString());
                UUID uuid = memberUuid(group, member.place());
                intent.put(Entry.IMAGE_NAME, parameters.namePrefix() + uuid);
                Entry entry = journalOf(group, member.place()).enter(uuid, memberName(group, member.place()), intent);
                VolumeRecords.addSnapshot(entry, member.image());
                names.put(member.image(), entry.imageName());
            }
            IdempotentRbd.snapshotTogether(group.journal().store(), names, parameters.freeze());
            return group.journal().complete(group, "taken");
        } catch (StoreException e) {
            // Kubernetes never learns this group's handle and so never deletes it. A failure must leave nothing behind.
            try {
                abandon(group, snapshots::remove);
            } catch (StoreException again) {
                LOG.warn("{} stays half made until its request is repeated: {}", group.subject(), again.getMessage());
            }
            throw e;
        }
    }

    private static void abandon(Entry group, Consumer<Entry> removal) {
        group.journal().abandon(group);
        members(group).forEach(removal);
        places(group).forEach(place -> journalOf(group, place).releaseIfDangling(memberName(group, place)));
        group.journal().release(group);
    }

    private static boolean isCephCsis(Entry group) {
        return group.journal().kind() == Kind.CEPH_CSI_GROUP;
    }

    /** ceph-csi's entry has the handle of each member as a key. */
    private static Stream<Handle> handlesIn(Entry group) {
        return group.values().keySet().stream().flatMap(key -> Handle.parse(key).stream());
    }

    private static List<String> places(Entry group) {
        return List.of(group.get(VOLUMES).orElseThrow().split(" ", -1));
    }

    private static CsiJournal journalOf(Entry group, String place) {
        return new CsiJournal(
                group.journal().cluster(), Long.parseLong(place, 0, place.indexOf('/'), 10), Kind.SNAPSHOT);
    }

    private static String memberName(Entry group, String place) {
        return group.uuid() + "/" + place;
    }

    /**
     * A member's UUID is derived from the group. A deletion removes the name before the entry, so a retry could not
     * find the entry by its name.
     */
    private static UUID memberUuid(Entry group, String place) {
        return UUID.nameUUIDFromBytes(memberName(group, place).getBytes(UTF_8));
    }
}
