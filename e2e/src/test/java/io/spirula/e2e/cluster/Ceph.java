package io.spirula.e2e.cluster;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.nio.file.Path;

/** Three OSDs on the lab's control host, added to the release as the manual says. They end with the lab. */
final class Ceph {
    private static final Provider.Lab LAB = (Provider.Lab) Kube.PROVIDER;
    private static final Path DIRECTORY = LAB.directory().resolve("ceph");

    private Ceph() {}

    /** OSDs 0 and 1 have the device class {@code nvme}, and OSD 2 has {@code hdd}. */
    static void start() {
        LAB.on("control")
                .and("env", "CEPH_LAB_ADDR=10.77.0.1", "e2e/tools/ceph-lab", "up", DIRECTORY.toString(), "3300", "3")
                .run();
        // An OSD that is still starting sets a class of its own, which has to be removed again.
        Kube.eventually(() -> shell("""
                ceph osd crush rm-device-class 0 1 2
                ceph osd crush set-device-class nvme 0 1
                ceph osd crush set-device-class hdd 2"""));
    }

    static void addToRelease() {
        shell(Docs.example("install.md", "ceph auth get-or-create"));
        Release.upgrade(Docs.example("install.md", "clusterID: prod"));
        Release.awaitReady();
    }

    /** Runs a script with Ceph's tools and kubectl at hand. */
    static String shell(String script) {
        return LAB.on("control")
                .and(
                        "env",
                        "CEPH_CONF=" + DIRECTORY.resolve("ceph.conf"),
                        "KUBECONFIG=" + LAB.directory().resolve("inner.kubeconfig"))
                .and("bash", "-ec", script)
                .run();
    }

    static JsonObject json(String command) {
        return JsonParser.parseString(shell("ceph -f json " + command)).getAsJsonObject();
    }

    static void killOsd(int id) {
        shell("kill -9 $(<" + DIRECTORY.resolve("run/osd." + id + ".pid") + ")");
    }

    static void startOsd(int id) {
        shell("ceph-osd -i " + id + " &>/dev/null");
    }
}
