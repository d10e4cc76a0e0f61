package io.spirula.e2e.cluster;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;

/**
 * PostgreSQL as the StatefulSet {@code db} on the claim {@code data}, with a ledger of numbered commits. The lab has no
 * registry, so the pod runs Debian's package from the machine's {@code /usr}, which every node sees.
 */
final class Postgres implements AutoCloseable {
    private static final String POD = "db-0";
    private static final String COMMIT = "insert into ledger select coalesce(max(id), 0) + 1 from ledger returning id";

    final Workspace space = new Workspace();

    private final Path acknowledged;
    private Process client;

    /** @param node where it runs for as long as that node is there */
    Postgres(String node, Path directory) throws IOException {
        acknowledged = directory.resolve(space.kube().namespace());
        space.claim("data", "spirula", "");
        space.kube().apply("""
                apiVersion: apps/v1
                kind: StatefulSet
                metadata: {name: db}
                spec:
                  selector: {matchLabels: {app: db}}
                  template:
                    metadata: {labels: {app: db}}
                    spec:
                      affinity:
                        nodeAffinity:
                          preferredDuringSchedulingIgnoredDuringExecution:
                            - weight: 100
                              preference: {matchExpressions: [{key: kubernetes.io/hostname, operator: In, values: [%s]}]}
                      terminationGracePeriodSeconds: 2
                      securityContext: {runAsUser: 65534, runAsGroup: 65534, fsGroup: 65534, fsGroupChangePolicy: OnRootMismatch}
                      containers:
                        - name: postgres
                          image: busybox:1.35
                          command: [sh, -ec, '[ -e $PGDATA ] || initdb --data-checksums --wal-segsize=1; exec postgres -k /tmp']
                          env:
                            - {name: PATH, value: "%s:/bin"}
                            - {name: PGDATA, value: /data/postgres}
                            - {name: PGHOST, value: /tmp}
                            - {name: PGDATABASE, value: postgres}
                          volumeMounts:
                            - {name: data, mountPath: /data}
                            - {name: usr, mountPath: /usr, readOnly: true}
                            - {name: lib, mountPath: /lib, readOnly: true}
                            - {name: lib64, mountPath: /lib64, readOnly: true}
                            - {name: passwd, mountPath: /etc/passwd, readOnly: true}
                      volumes:
                        - {name: data, persistentVolumeClaim: {claimName: data}}
                        - {name: usr, hostPath: {path: /usr}}
                        - {name: lib, hostPath: {path: /lib}}
                        - {name: lib64, hostPath: {path: /lib64}}
                        - {name: passwd, hostPath: {path: /etc/passwd}}
                """.formatted(node, programs()));
    }

    private static Path programs() throws IOException {
        try (var versions = Files.list(Path.of("/usr/lib/postgresql"))) {
            return versions.max(Comparator.naturalOrder()).orElseThrow().resolve("bin");
        }
    }

    String node() {
        return space.kube().get("pod/" + POD, ".spec.nodeName");
    }

    /** Commits twenty times a second until the server goes away, and keeps the acknowledgements outside the cluster. */
    void startCommitting() throws IOException {
        awaitAnswer("create table if not exists ledger (id bigint primary key)");
        client = inPod("sh", "-c", "echo '" + COMMIT + " \\watch 0.05' | psql -qAt")
                .builder()
                .redirectOutput(acknowledged.toFile())
                .redirectError(ProcessBuilder.Redirect.DISCARD)
                .start();
    }

    long lastAcknowledged() {
        try (var lines = Files.lines(acknowledged)) {
            return lines.filter(line -> line.matches("[0-9]+"))
                    .mapToLong(Long::parseLong)
                    .max()
                    .orElse(0);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** Commits once, as soon as the server runs, and returns that commit's number. */
    long commit() {
        return Long.parseLong(awaitAnswer(COMMIT));
    }

    /** The ledger has every commit up to this one and no other, and pg_amcheck finds no fault in any table or index. */
    void assertIntact(long lastCommit) {
        assertThat(awaitAnswer("select count(*), max(id) from ledger")).isEqualTo(lastCommit + "|" + lastCommit);
        assertThat(inPod("pg_amcheck", "--install-missing", "--heapallindexed", "--parent-check")
                        .run())
                .isEmpty();
    }

    private String awaitAnswer(String sql) {
        return Kube.runUntilItSucceeds(inPod("psql", "-qAtc", sql));
    }

    private Command inPod(String... words) {
        return space.kube().kubectl("exec", POD, "--").and(words);
    }

    @Override
    public void close() {
        if (client != null) {
            client.destroyForcibly();
        }
        space.kube().delete("statefulset/db");
        space.kube().delete("volumemirrors", "--all");
        space.close();
    }
}
