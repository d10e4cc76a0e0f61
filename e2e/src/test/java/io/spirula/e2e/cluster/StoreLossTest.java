package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Kills the embedded store's node, with the leaders of the operator and the controller on it, and runs the runbooks' commands as
 * they stand. One database dies with the node. The other is on the healthy node, where its I/O hangs on the dead store.
 */
@ExclusiveClusterTest
@Tag(Provider.Lab.TAG)
class StoreLossTest {
    private static final String PAGE = "mirroring.md";
    private static final String HEALTH = ".status.conditions[?(@.type=='Healthy')].reason";
    private static final List<String> MIRRORS = List.of("volumemirror/data-embedded", "volumemirror/data-ceph");

    private final Provider.Lab lab = new Provider.Lab();
    private final String lost = Release.homeNode();
    private final String healthy = Release.awayNode();
    private final Map<Postgres, String> origins = new ConcurrentHashMap<>();
    private final Map<Postgres, Long> lastCommits = new ConcurrentHashMap<>();

    @Test
    void postgresCommitsAgainOnCephByTheRunbookAloneAndComesBackWithTheNode(@TempDir Path directory)
            throws IOException {
        leadFromTheStoresNode(
                Map.of("operator", "spirula-operator", "controller", "external-attacher-leader-rbd-spirula-io"));
        SYSTEM.apply(Docs.example(PAGE, "kind: PoolMirror"));
        var databases = List.of(new Postgres(lost, directory), new Postgres(healthy, directory));
        for (Postgres database : databases) {
            database.space.kube().apply(Docs.example(PAGE, "kind: VolumeMirror"));
        }
        for (Postgres database : databases) {
            database.startCommitting();
        }
        databases.forEach(this::awaitMirroredCommits);
        assertThat(databases).map(Postgres::node).containsExactly(lost, healthy);

        lab.node("stop", lost);
        Instant killed = Instant.now();
        databases.forEach(StoreLossTest::noStatusGoesOnSayingThatAllIsWell);
        List<String> forced = Docs.steps(PAGE, "Forced failover");
        run(SYSTEM, forced.getFirst());
        together(databases, database -> failOver(database, forced.subList(1, forced.size()), killed));

        lab.node("start", lost);
        List<String> failback = Docs.steps(PAGE, "Failback after a forced failover");
        run(SYSTEM, failback.getFirst());
        together(databases, database -> failBack(database, failback.subList(1, failback.size())));

        together(databases, Postgres::close);
        SYSTEM.delete("poolmirrors", "--all");
        Release.awaitReady();
    }

    /** Takes the name of a Lease for each component. */
    private void leadFromTheStoresNode(Map<String, String> leases) {
        Kube.eventually(() -> assertThat(leases).allSatisfy((component, lease) -> {
            String leader = SYSTEM.get("lease/" + lease, ".spec.holderIdentity");
            assertThat(Release.pods(component)).contains(leader);
            if (Release.nodeOf(leader).equals(healthy)) {
                SYSTEM.delete("pod/" + leader);
            }
            assertThat(Release.nodeOf(leader)).isEqualTo(lost);
        }));
        Release.awaitReady();
        leases.keySet()
                .forEach(component -> assertThat(Release.pods(component))
                        .map(Release::nodeOf)
                        .containsExactlyInAnyOrder(lost, healthy));
    }

    /** Notes a commit, and waits until the copy has reached a later time. That commit must then survive. */
    private void awaitMirroredCommits(Postgres database) {
        Kube kube = database.space.kube();
        Kube.eventually(() -> assertThat(database.lastAcknowledged()).isGreaterThan(20));
        origins.put(database, database.node());
        lastCommits.put(database, database.lastAcknowledged());
        Instant noted = Instant.now();
        MIRRORS.forEach(mirror -> kube.awaitValue(mirror, HEALTH, "Replaying"));
        Kube.eventually(() -> assertThat(kube.get(MIRRORS.getLast(), ".status.lastSyncTime"))
                .isGreaterThan(noted.plusSeconds(1).toString()));
    }

    private static void noStatusGoesOnSayingThatAllIsWell(Postgres database) {
        MIRRORS.forEach(mirror -> Kube.eventually(
                () -> assertThat(database.space.kube().get(mirror, HEALTH)).isNotEqualTo("Replaying")));
    }

    private void failOver(Postgres database, List<String> steps, Instant killed) {
        String before = origins.get(database);
        Instant promoted = killed;
        for (String step : steps) {
            if (step.contains("force: true")) {
                promoted = Instant.now();
            }
            run(database.space.kube(), step);
        }
        long commit = database.commit();
        Duration sincePromotion = Duration.between(promoted, Instant.now());
        System.out.printf(
                "PostgreSQL of %s commits on %s %d s after the promotion was asked for and %d s after the kill; %d of %d commits were lost%n",
                before,
                database.node(),
                sincePromotion.toSeconds(),
                Duration.between(killed, Instant.now()).toSeconds(),
                Math.max(0, database.lastAcknowledged() - (commit - 1)),
                database.lastAcknowledged());

        assertThat(database.node()).isEqualTo(healthy);
        assertThat(commit).isGreaterThan(lastCommits.get(database));
        database.assertIntact(commit);
    }

    private void failBack(Postgres database, List<String> steps) {
        Kube kube = database.space.kube();
        steps.forEach(step -> run(kube, step));
        long lastOnCeph = database.commit();

        for (String step : Docs.steps(PAGE, "Planned failover")) {
            run(
                    kube,
                    Pattern.compile("data-(embedded|ceph)")
                            .matcher(step)
                            .replaceAll(site -> site.group(1).equals("ceph") ? "data-embedded" : "data-ceph"));
        }

        assertThat(database.commit()).isEqualTo(lastOnCeph + 1);
        database.assertIntact(lastOnCeph + 1);
        assertThat(kube.get(MIRRORS.getFirst(), ".status.role")).isEqualTo("Primary");
        kube.awaitValue(MIRRORS.getLast(), HEALTH, "Replaying");
    }

    private void run(Kube kube, String step) {
        String setting = "NODE=%s; kubectl() { command kubectl -n %s \"$@\"; }\n".formatted(lost, kube.namespace());
        Kube.tool("bash", "-ec", setting + step).run();
    }

    private static void together(List<Postgres> databases, Consumer<Postgres> work) {
        CompletableFuture.allOf(databases.stream()
                        .map(database ->
                                CompletableFuture.runAsync(() -> work.accept(database), Thread.ofPlatform()::start))
                        .toArray(CompletableFuture<?>[]::new))
                .join();
    }
}
