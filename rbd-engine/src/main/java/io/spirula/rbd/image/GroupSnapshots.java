package io.spirula.rbd.image;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.format.GroupCalls;
import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.image.internal.admin.ImageCreation;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.image.internal.header.ImageLimits;
import io.spirula.rbd.records.GroupMember;
import io.spirula.rbd.records.GroupSnapshot;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.StoreException;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.DoubleConsumer;

/** A group's snapshots. One is recorded as incomplete, with its members, before any of them is snapshotted. */
public record GroupSnapshots(Group group) {
    public List<GroupSnapshot> list() {
        return Omaps.list(group.store(), group.object(), Keys.SNAPSHOT_PREFIX).values().stream()
                .map(value -> GroupSnapshot.decode(new Decoder(value)))
                .toList();
    }

    /** All members as of one moment. If that fails, nothing is left. */
    public void create(String name, Freeze freeze) {
        ImageLimits.checkName("a snapshot", name);
        requireFree(name);
        var members = List.copyOf(group.members().keySet());
        var planned = members.stream()
                .map(image -> new GroupSnapshot.Part(GroupMember.of(image), ObjectStore.HEAD))
                .toList();
        var snapshot = new GroupSnapshot(ImageCreation.newId(), name, false, planned);
        group.change(GroupCalls.setSnapshot(snapshot));
        try {
            var parts = new ArrayList<GroupSnapshot.Part>();
            withOpen(
                    members,
                    images -> Quiesce.during(
                            images, freeze, () -> images.forEach(image -> parts.add(take(image, snapshot)))));
            group.change(GroupCalls.setSnapshot(new GroupSnapshot(snapshot.id(), name, true, parts)));
        } catch (StoreException e) {
            try {
                remove(name);
            } catch (StoreException undoing) {
                e.addSuppressed(undoing);
            }
            throw e;
        }
    }

    public void remove(String name) {
        var snapshot = named(name);
        var existing = membersOf(snapshot).stream()
                .filter(image -> Headers.find(group.store(), image).isPresent())
                .toList();
        withOpen(
                existing,
                images -> images.forEach(image -> image.header().snapshots().stream()
                        .filter(each -> each.isBeingRemoved() || isPart(each, snapshot))
                        .forEach(image::remove)));
        group.change(GroupCalls.removeSnapshot(snapshot.id()));
    }

    public void rename(String from, String to) {
        ImageLimits.checkName("a snapshot", to);
        var snapshot = complete(from);
        requireFree(to);
        group.change(GroupCalls.setSnapshot(new GroupSnapshot(snapshot.id(), to, true, snapshot.parts())));
    }

    /** Changes no member unless all have their part, and none is kept by another client. Repeating it finishes it. */
    public void rollBack(String name, DoubleConsumer progress) {
        var snapshot = complete(name);
        var members = membersOf(snapshot);
        if (!Set.copyOf(members).equals(group.members().keySet())) {
            throw Errno.INVALID.because(
                    "the group's images are not those of its snapshot '" + name + "'; add and remove images to match");
        }
        withOpen(members, images -> {
            var parts = images.stream()
                    .map(image -> image.internals().lock().acquire(_ -> partOf(image, snapshot)))
                    .toList();
            for (int i = 0; i < images.size(); i++) {
                int done = i;
                images.get(i).reportProgressTo(part -> progress.accept((done + part) / images.size()));
                images.get(i)
                        .perform(new Maintenance.Rollback(
                                parts.get(i).name(), parts.get(i).namespace()));
            }
        });
    }

    private GroupSnapshot.Part take(Image image, GroupSnapshot snapshot) {
        String name = ".group.%x_%s_%s".formatted(group.namespace().poolId(), group.id(), snapshot.id());
        image.perform(new Maintenance.CreateSnapshot(name, group.ref().namespaceOf(snapshot.id())));
        return new GroupSnapshot.Part(
                GroupMember.of(image.header().image()), partOf(image, snapshot).id());
    }

    private Snapshot partOf(Image image, GroupSnapshot snapshot) {
        return image.header().snapshots().stream()
                .filter(each -> isPart(each, snapshot))
                .findFirst()
                .orElseThrow(() -> Errno.NOT_FOUND.because(
                        image.header().image() + " lacks its part of '" + snapshot.name() + "'"));
    }

    private boolean isPart(Snapshot part, GroupSnapshot snapshot) {
        return part.namespace().equals(group.ref().namespaceOf(snapshot.id()));
    }

    private List<ImageRef> membersOf(GroupSnapshot snapshot) {
        return snapshot.parts().stream()
                .map(part -> part.member().in(group.namespace().name()))
                .toList();
    }

    private GroupSnapshot named(String name) {
        return list().stream()
                .filter(snapshot -> snapshot.name().equals(name))
                .findFirst()
                .orElseThrow(() -> Errno.NOT_FOUND.because("the group has no snapshot '" + name + "'"));
    }

    private GroupSnapshot complete(String name) {
        var snapshot = named(name);
        if (!snapshot.complete()) {
            throw Errno.INVALID.because("the group's snapshot '" + name + "' was never finished; remove it");
        }
        return snapshot;
    }

    private void requireFree(String name) {
        if (list().stream().anyMatch(snapshot -> snapshot.name().equals(name))) {
            throw Errno.EXISTS.because("the group already has a snapshot '" + name + "'");
        }
    }

    private void withOpen(List<ImageRef> refs, Consumer<List<Image>> work) {
        withOpen(refs, new ArrayList<>(), work);
    }

    private void withOpen(List<ImageRef> refs, List<Image> opened, Consumer<List<Image>> work) {
        if (opened.size() == refs.size()) {
            work.accept(opened);
            return;
        }
        try (var image = Image.open(group.store(), refs.get(opened.size()), Access.SHARED)) {
            opened.add(image);
            withOpen(refs, opened, work);
        }
    }
}
