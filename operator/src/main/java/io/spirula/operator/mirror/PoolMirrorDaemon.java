package io.spirula.operator.mirror;

import io.micrometer.core.instrument.MeterRegistry;
import io.spirula.csi.mirror.DaemonGauges;
import io.spirula.csi.scrub.ScrubSchedule;
import io.spirula.operator.api.PoolMirrorSpec;
import io.spirula.rbd.mirror.MirrorDaemon;
import io.spirula.rbd.mirror.PeerConnector;
import io.spirula.rbd.peers.RecordedPeers;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.store.ObjectStore;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The daemon of one PoolMirror. */
final class PoolMirrorDaemon implements AutoCloseable {
    private record Link(String siteName, PoolMirrorSpec.@Nullable Peer peer) {}

    private final AtomicReference<@Nullable Link> link = new AtomicReference<>();
    private final ScrubSchedule.Target target;
    private final PeerConnector connector;
    private final MirrorDaemon daemon;
    private final DaemonGauges gauges;

    PoolMirrorDaemon(PoolMirrorSpec spec, String siteName, SiteConnector peers, MeterRegistry meters) {
        Supplier<ObjectStore> sessions = () -> peers.open(spec.clusterID());
        var recorded = new RecordedPeers(sessions, spec.pool());
        target = new ScrubSchedule.Target(spec.clusterID(), spec.pool());
        connector = (MirrorPeer peer) -> {
            Link known = link.get();
            return known != null && known.siteName().equals(peer.siteName())
                    ? peers.open(known.peer())
                    : recorded.connect(peer);
        };
        daemon = MirrorDaemon.start(sessions, spec.pool(), siteName, connector);
        gauges = new DaemonGauges(daemon, spec.clusterID(), spec.pool(), meters);
    }

    /** Ties the spec's peer to its site name. The daemon reaches other peers by the routes that the pool records. */
    void link(String siteName, PoolMirrorSpec.@Nullable Peer peer) {
        link.set(new Link(siteName, peer));
    }

    /** Empty if this mirrors another pool. */
    Optional<PeerConnector> peersOf(ScrubSchedule.Target pool) {
        return Optional.of(connector).filter(_ -> target.equals(pool));
    }

    boolean isLeader() {
        return daemon.isLeader();
    }

    @Override
    public void close() {
        gauges.close();
        daemon.close();
    }
}
