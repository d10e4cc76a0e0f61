package io.spirula.cli.mirror;

import io.spirula.cli.flags.StoreOption;
import io.spirula.cli.process.CloseOnExit;
import io.spirula.cli.process.Monitoring;
import io.spirula.cli.process.MonitoringOptions;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.mirror.DaemonGauges;
import io.spirula.csi.placement.Clusters;
import io.spirula.rbd.mirror.MirrorDaemon;
import io.spirula.rbd.peers.RecordedPeers;
import io.spirula.rbd.peers.Site;
import io.spirula.rbd.records.PoolMirrorMode;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.TreeSet;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(name = "daemon", description = "Pull images from the peers, and run the snapshot schedules.")
final class MirrorDaemonCommand implements Runnable {
    private static final Logger LOG = LoggerFactory.getLogger(MirrorDaemonCommand.class);

    @Parameters(paramLabel = "POOL", description = "Default: the pools that have mirroring enabled at the start.")
    private List<String> named = new ArrayList<>();

    @Mixin
    private StoreOption store = new StoreOption();

    @Mixin
    private MonitoringOptions monitoringOptions = new MonitoringOptions();

    @Override
    public void run() {
        CloseOnExit.run(resources -> {
            Monitoring monitoring = resources.add(monitoringOptions.start());
            ObjectStore first = resources.add(store.openExisting());
            for (String pool : named.isEmpty() ? mirroredPools(first) : List.copyOf(new TreeSet<>(named))) {
                String site = new Site(first, pool).name();
                var peers = new RecordedPeers(store::openExisting, pool);
                MirrorDaemon daemon = resources.add(MirrorDaemon.start(store::openExisting, pool, site, peers));
                resources.add(new DaemonGauges(daemon, site, pool, monitoring.meters()));
                LOG.atInfo().addKeyValue("site", site).addKeyValue("pool", pool).log("mirroring");
            }
        });
    }

    private static List<String> mirroredPools(ObjectStore store) {
        List<String> pools = new Cluster(Clusters.DEFAULT_ID, store, "")
                .askPools(pool -> Optional.of(pool.name())
                        .filter(name -> new Site(store, name).mirroring().mode() != PoolMirrorMode.DISABLED))
                .flatMap(Optional::stream)
                .toList();
        if (pools.isEmpty()) {
            throw Errno.INVALID.because(
                    "no pool of " + store.description() + " has mirroring enabled; run 'spirula mirror pool enable'");
        }
        return pools;
    }
}
