package io.spirula.operator;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.extended.leaderelection.LeaderCallbacks;
import io.fabric8.kubernetes.client.extended.leaderelection.LeaderElectionConfigBuilder;
import io.fabric8.kubernetes.client.extended.leaderelection.resourcelock.LeaseLock;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Lets one of the operator's replicas work, by a Lease. A leader that cannot reach the API server keeps running and asks
 * for the Lease again, because its mirror daemons need only the stores. It ends when it sees that another has the Lease.
 */
final class LeaderElection implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(LeaderElection.class);
    private static final String LEASE = "spirula-operator";
    private static final Duration LEASE_DURATION = Duration.ofSeconds(15);
    private static final Duration RENEW_DEADLINE = Duration.ofSeconds(10);
    private static final Duration RETRY_PERIOD = Duration.ofSeconds(2);

    private final KubernetesClient kubernetes;
    private final String identity;
    private final CompletableFuture<Boolean> elected = new CompletableFuture<>();
    private final CompletableFuture<String> successor = new CompletableFuture<>();
    private volatile boolean leading;
    private @Nullable CompletableFuture<?> campaign;
    private boolean closed;

    LeaderElection(KubernetesClient kubernetes, String identity) {
        this.kubernetes = kubernetes;
        this.identity = identity;
    }

    /** Returns once this replica leads. */
    void awaitLead() {
        LOG.info("standing by for the Lease {}", LEASE);
        campaign();
        elected.join();
    }

    /** Returns the replica that has taken over. */
    String awaitSuccessor() {
        return successor.join();
    }

    boolean isLeading() {
        return leading;
    }

    private synchronized void campaign() {
        if (closed) {
            return;
        }
        var config = new LeaderElectionConfigBuilder()
                .withName(LEASE)
                .withLock(new LeaseLock(kubernetes.getNamespace(), LEASE, identity))
                .withLeaseDuration(LEASE_DURATION)
                .withRenewDeadline(RENEW_DEADLINE)
                .withRetryPeriod(RETRY_PERIOD)
                .withReleaseOnCancel(true)
                .withLeaderCallbacks(new LeaderCallbacks(this::onLead, () -> leading = false, this::onNewLeader))
                .build();
        campaign = kubernetes.leaderElector().withConfig(config).build().start();
        var _ = campaign.whenCompleteAsync(
                (_, _) -> campaign(), CompletableFuture.delayedExecutor(RETRY_PERIOD.toSeconds(), TimeUnit.SECONDS));
    }

    private void onLead() {
        leading = true;
        elected.complete(true);
    }

    private void onNewLeader(@Nullable String leader) {
        if (elected.isDone() && leader != null && !leader.isEmpty() && !leader.equals(identity)) {
            leading = false;
            successor.complete(leader);
        }
    }

    /** Gives up the Lease, so that the next leader need not wait for it to run out. */
    @Override
    public synchronized void close() {
        closed = true;
        if (campaign != null) {
            campaign.cancel(true);
        }
    }
}
