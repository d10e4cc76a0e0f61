package io.spirula.csi.controller;

import static java.nio.charset.StandardCharsets.UTF_16;
import static org.assertj.core.api.Assertions.assertThat;

import io.grpc.Status;
import io.spirula.csi.controller.image.IdempotentRbd;
import io.spirula.csi.request.Handle;
import io.spirula.proto.csi.CreateVolumeGroupSnapshotRequest;
import io.spirula.proto.csi.GetVolumeGroupSnapshotRequest;
import io.spirula.proto.csi.ListSnapshotsRequest;
import io.spirula.proto.csi.ListVolumesRequest;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeGroupSnapshot;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.UUID;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The corners of a takeover that need no Ceph. TakeoverTest has the rest. */
class CephCsiLayoutTest extends ControllerRig {
    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aVolumeThatIsListedInAnotherPoolIsServed(boolean entryBesideImage) {
        long listing = store.createPool("listing").id();
        var handle = new Handle("default", namespace.poolId(), UUID.randomUUID());
        images().create("csi-vol-" + handle.uuid(), MIB, ImageOptions.DEFAULT);
        Namespace home = namespace;
        Futures.await(store.write(home.object("csi.volume." + handle.uuid()), new Change.Create(true)));
        namespace = new Namespace(listing, "");
        put("csi.volumes.default", "csi.volume.pvc", "%016x/%s".formatted(home.poolId(), handle.uuid()));
        namespace = entryBesideImage ? home : namespace;
        put("csi.volume." + handle.uuid(), "csi.volname", "pvc");
        put("csi.volume." + handle.uuid(), "csi.journalpool", "%016x".formatted(listing));

        Volume volume = Volume.newBuilder().setVolumeId(handle.toString()).build();
        assertThat(client.expand(volume, 2 * MIB)).isEqualTo(2 * MIB);
        assertThat(known(volume).pvName()).isEqualTo("pvc");
        client.delete(volume);
        for (Namespace each : List.of(home, new Namespace(listing, ""))) {
            namespace = each;
            assertNothingLeft("in " + each);
        }
    }

    @Test
    void aMappingLeadsAnotherSitesHandlesHere() throws IOException {
        var gone = Volume.newBuilder()
                .setVolumeId(new Handle("site-a", 9, UUID.randomUUID()).toString())
                .build();
        assertFails(Status.Code.FAILED_PRECONDITION, () -> client.delete(gone));
        Path mapping = directory.resolve("cluster-mapping.json");
        Files.writeString(mapping, """
                [{"clusterIDMapping": {"default ": "site-a"}, "RBDPoolIDMapping": [{"1": "9"}]}]\r
                """, UTF_16);
        client.delete(gone);
        Files.writeString(mapping, "[{");
        assertFails(Status.Code.FAILED_PRECONDITION, () -> client.delete(gone))
                .hasMessageContaining("cluster-mapping.json cannot be read");
        Files.writeString(mapping, "[{\"clusterIDMapping\": {\"site-a\": null}}]");
        assertFails(Status.Code.FAILED_PRECONDITION, () -> client.delete(gone)).hasMessageContaining("lacks one");
        Files.writeString(mapping, "{}");
        assertFails(Status.Code.FAILED_PRECONDITION, () -> client.delete(gone))
                .hasMessageContaining("Expected a list but was an object");
    }

    @Test
    void aParentThatAnAdministratorPutInTheTrashStaysThere() {
        Volume source = volumeWith("a", 7);
        Volume clone = client.cloneOf("b", 0, source);
        images().trash().move(source.getVolumeContextOrThrow("imageName"), TrashEntry.Source.USER, Duration.ZERO);
        client.delete(clone);
        assertThat(images().trash().list()).hasSize(1);
    }

    @Test
    void aStaticVolumeHasOneWriterAndNeverStandsForAnotherPoolsImage() {
        images().create("disk", MIB, ImageOptions.DEFAULT);
        new Images(store, store.createPool("other").defaultNamespace()).create("disk", MIB, ImageOptions.DEFAULT);
        Volume here = Volume.newBuilder()
                .setVolumeId("disk")
                .putVolumeContext("staticVolume", "true")
                .build();
        Volume there = here.toBuilder().putVolumeContext("pool", "other").build();
        client.attach(here, "one");
        assertFails(Status.Code.FAILED_PRECONDITION, () -> client.attach(here, "two"));
        assertFails(Status.Code.ALREADY_EXISTS, () -> client.attach(there, "one"));
        assertThat(client.controller()
                        .listVolumes(ListVolumesRequest.getDefaultInstance())
                        .getEntries(0)
                        .getVolume()
                        .getVolumeId())
                .isEqualTo("disk");
        client.detach(here, "one");
        client.attach(there, "two");
    }

    @Test
    void aHalfMadeSnapshotOfCephCsiIsReplaced() {
        Volume volume = volumeWith("a", 7);
        UUID uuid = UUID.randomUUID();
        put("csi.snaps.default", "csi.snap.s", uuid.toString());
        put("csi.snap." + uuid, "csi.snapname", "s");
        put("csi.snap." + uuid, "csi.source", volume.getVolumeContextOrThrow("imageName"));
        images().create("csi-snap-" + uuid, MIB, ImageOptions.DEFAULT);
        client.delete(client.snapshot("s", volume));
        client.delete(volume);
        assertNothingLeft("at the end");
    }

    @Test
    void aGroupSnapshotOfCephCsiIsReportedAndDeletedWithItsMembers() {
        var group = new Handle("default", namespace.poolId(), UUID.randomUUID());
        put("csi.groups.default", "csi.volume.group.g", group.uuid().toString());
        put("csi.volume.group." + group.uuid(), "csi.volname", "g");
        for (String request : List.of("a", "b")) {
            var member = new Handle("default", namespace.poolId(), UUID.randomUUID());
            String name = "csi-snap-" + member.uuid();
            IdempotentRbd.ensureSnapshot(
                    store, new ImageRef(namespace, images().create(name, MIB, ImageOptions.DEFAULT)), name);
            put("csi.snaps.default", "csi.snap." + request, member.uuid().toString());
            put("csi.snap." + member.uuid(), "csi.snapname", request);
            put("csi.snap." + member.uuid(), "csi.groupid", group.toString());
            put("csi.volume.group." + group.uuid(), member.toString(), name);
        }
        VolumeGroupSnapshot found = client.groupController()
                .getVolumeGroupSnapshot(GetVolumeGroupSnapshotRequest.newBuilder()
                        .setGroupSnapshotId(group.toString())
                        .build())
                .getGroupSnapshot();
        assertThat(found.getSnapshotsList())
                .hasSize(2)
                .allMatch(member -> member.getGroupSnapshotId().equals(group.toString()));
        client.delete(found);
        assertNothingLeft("at the end");
    }

    @Test
    void aGroupClassesPoolHoldsTheRecordOfTheGroup() {
        long records = store.createPool("records").id();
        var request = CreateVolumeGroupSnapshotRequest.newBuilder()
                .setName("g")
                .addSourceVolumeIds(volumeWith("a", 7).getVolumeId())
                .putParameters("pool", "records");
        VolumeGroupSnapshot group = client.groupController()
                .createVolumeGroupSnapshot(request.build())
                .getGroupSnapshot();
        assertThat(Handle.of("group", group.getGroupSnapshotId()).poolId()).isEqualTo(records);
        client.delete(group);
        assertThat(snapshots(ListSnapshotsRequest.newBuilder())).isEmpty();
    }
}
