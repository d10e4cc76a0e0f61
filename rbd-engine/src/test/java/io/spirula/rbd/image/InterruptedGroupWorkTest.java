package io.spirula.rbd.image;

import static io.spirula.rbd.image.Rig.KIB;
import static io.spirula.rbd.image.Rig.assertSame;
import static io.spirula.rbd.image.Rig.noise;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.records.GroupSnapshot;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.testing.FaultyStore;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** As {@link InterruptedWorkTest}, for a group of a plain and a journaled image. */
@Tag("faults")
class InterruptedGroupWorkTest {
    private static final byte[] OLD = noise(1, 70 * KIB);
    private static final byte[] NEW = noise(2, 70 * KIB);

    private Rig rig;
    private List<ImageRef> members;

    @BeforeEach
    void open(@TempDir Path directory) {
        rig = Rig.on(Stores.open(directory.toString()));
    }

    @AfterEach
    void close() {
        rig.close();
    }

    @Test
    void creatingAGroupAndMovingAnImageToIt() {
        Consumer<ObjectStore> move = store -> {
            var groups = groups(store);
            var other = groups.list().containsKey("other") ? groups.get("other") : groups.create("other");
            group(store).remove(members.getFirst());
            other.add(members.getFirst());
        };
        sweep(move, () -> {
            move.accept(rig.store);
            var other = groups(rig.store).get("other");
            assertThat(other.members()).isEqualTo(Map.of(members.getFirst(), true));
            assertThat(group(rig.store).members()).isEqualTo(Map.of(members.getLast(), true));
            assertThat(Group.of(rig.store, members.getFirst())).contains(other);
        });
    }

    @Test
    void takingASnapshot() {
        sweep(store -> group(store).snapshots().create("new", Freeze.NO), () -> {
            var snapshots = group(rig.store).snapshots();
            snapshot("new").filter(found -> !found.complete()).ifPresent(_ -> snapshots.remove("new"));
            if (snapshot("new").isEmpty()) {
                snapshots.create("new", Freeze.NO);
            }
            writeAll(OLD);
            snapshots.rollBack("new", _ -> {});
            assertAllHold(NEW);
            members.forEach(member -> assertThat(rig.header(member).snapshots()).hasSize(2));
        });
    }

    @Test
    void removingASnapshot() {
        sweep(store -> group(store).snapshots().remove("old"), () -> {
            snapshot("old").ifPresent(_ -> {
                // As with rbd, what is half removed is still listed. It must not roll half of the group back.
                boolean refused =
                        catchThrowable(() -> group(rig.store).snapshots().rollBack("old", _ -> {})) != null;
                assertAllHold(refused ? NEW : OLD);
                writeAll(NEW);
                group(rig.store).snapshots().remove("old");
            });
            members.forEach(member -> assertThat(rig.header(member).snapshots()).isEmpty());
            assertAllHold(NEW);
        });
    }

    @Test
    void rollingBack() {
        Consumer<ObjectStore> rollBack = store -> group(store).snapshots().rollBack("old", _ -> {});
        sweep(rollBack, () -> {
            rollBack.accept(rig.store);
            assertAllHold(OLD);
        });
    }

    @Test
    void renamingAndRemovingTheGroup() {
        sweep(
                store -> {
                    group(store).snapshots().rename("old", "older");
                    groups(store).rename("group", "renamed");
                    groups(store).remove("renamed");
                },
                () -> assertAllHold(NEW));
    }

    /** Each round starts with a snapshot of older bytes, and ends by removing everything. */
    private void sweep(Consumer<ObjectStore> operation, Runnable afterwards) {
        int writes = 0;
        for (boolean died = true; died; writes++) {
            rig.use("cut" + writes);
            members = List.of(
                    rig.create("plain", OLD.length, Rig.small(false)),
                    rig.create("journaled", OLD.length, Rig.small(true)));
            var group = groups(rig.store).create("group");
            members.forEach(group::add);
            writeAll(OLD);
            group.snapshots().create("old", Freeze.NO);
            writeAll(NEW);

            died = FaultyStore.diesDuring(rig.store, writes, operation);
            afterwards.run();

            groups(rig.store).list().keySet().forEach(groups(rig.store)::remove);
            rig.images.list().keySet().forEach(rig.images::remove);
            assertThat(rig.leftovers()).as("left after %d writes", writes).isEmpty();
        }
        assertThat(writes).isGreaterThan(5);
    }

    private Groups groups(ObjectStore store) {
        return new Groups(store, rig.namespace);
    }

    private Group group(ObjectStore store) {
        return groups(store).get("group");
    }

    private Optional<GroupSnapshot> snapshot(String name) {
        return group(rig.store).snapshots().list().stream()
                .filter(each -> each.name().equals(name))
                .findFirst();
    }

    private void writeAll(byte[] content) {
        members.forEach(member -> rig.with(member, image -> Rig.write(image, 0, content)));
    }

    private void assertAllHold(byte[] content) {
        members.forEach(member -> assertSame(member.toString(), rig.content(member), content));
    }
}
