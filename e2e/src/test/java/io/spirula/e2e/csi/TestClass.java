package io.spirula.e2e.csi;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.request.Mounter;
import io.spirula.rbd.rados.KernelAccess;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.testing.CephLab;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;

/** A StorageClass with its Secret. On Ceph it has a pool, a user with the usual rights and a clusterID of its own. */
record TestClass(Map<String, String> parameters, Map<String, String> secrets, Runnable remove)
        implements AutoCloseable {
    static TestClass create(TestStore.Type type, Path directory, Mounter mounter) throws IOException {
        if (type == TestStore.Type.EMBEDDED) {
            return new TestClass(Map.of("mounter", mounter.toString()), Map.of(), () -> {});
        }
        RadosStore ceph = CephLab.connect();
        String name = CephLab.createPool(ceph).name();
        String keyring = ceph.monitorCommand("""
                {"prefix": "auth get-or-create-key", "entity": "client.%s",
                 "caps": ["mon", "profile rbd", "osd", "profile rbd pool=%s"]}""".formatted(name, name));
        Files.writeString(directory.resolve("config.json"), """
                [{"clusterID": "east", "monitors": ["%s"]}]""".formatted(
                        KernelAccess.of(ceph).orElseThrow().monitors().getFirst()));
        return new TestClass(
                Map.of("mounter", mounter.toString(), "clusterID", "east", "pool", name),
                Map.of("userID", name, "userKey", keyring.strip()),
                () -> {
                    try (ceph) {
                        ceph.monitorCommand("{\"prefix\": \"auth del\", \"entity\": \"client.%s\"}".formatted(name));
                        ceph.deletePool(name);
                    }
                });
    }

    CsiClient on(CsiClient client) {
        return client.withClass(parameters, secrets);
    }

    @Override
    public void close() {
        remove.run();
    }
}
