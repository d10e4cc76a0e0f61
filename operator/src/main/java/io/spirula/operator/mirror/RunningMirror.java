package io.spirula.operator.mirror;

import io.micrometer.core.instrument.MeterRegistry;
import io.spirula.csi.mirror.DaemonGauges;
import io.spirula.operator.api.PoolMirrorSpec;
import io.spirula.rbd.mirror.MirrorDaemon;
import io.spirula.rbd.peers.RecordedPeers;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.store.ObjectStore;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The daemon of one PoolMirror. */
final class RunningMirror implements AutoCloseable {
    private record Link(String siteName, PoolMirrorSpec.@Nullable Peer peer) {}

    private final AtomicReference<@Nullable Link> link = new AtomicReference<>();
    private final MirrorDaemon daemon;
    private final DaemonGauges gauges;

    RunningMirror(PoolMirrorSpec spec, String siteName, Peers peers, MeterRegistry meters) {
        Supplier<ObjectStore> sessions = () -> peers.open(spec.clusterID());
        var recorded = new RecordedPeers(sessions, spec.pool());
        daemon = MirrorDaemon.start(sessions, spec.pool(), siteName, (MirrorPeer peer) -> {
            Link known = link.get();
            return known != null && known.siteName().equals(peer.siteName())
                    ? peers.open(known.peer())
                    : recorded.connect(peer);
        });
        gauges = new DaemonGauges(daemon, spec.clusterID(), spec.pool(), meters);
    }

    /** Says which of the pool's peers the spec leads to. Any others are reached as the command line recorded them. */
    void link(String siteName, PoolMirrorSpec.@Nullable Peer peer) {
        link.set(new Link(siteName, peer));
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
