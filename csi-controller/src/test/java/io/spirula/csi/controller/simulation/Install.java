package io.spirula.csi.controller.simulation;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.spirula.csi.call.VolumeLocks;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.controller.background.FailureReporter;
import io.spirula.csi.controller.image.Flattener;
import io.spirula.csi.controller.volume.Capacity;
import io.spirula.csi.controller.volume.Volumes;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.JournalRegenerator;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.mirror.MirroredVolume;
import io.spirula.csi.placement.ClusterAccess;
import io.spirula.csi.placement.ClusterResolver;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.request.Handle;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.mirror.MirroredImage;
import io.spirula.rbd.mirror.SteppedDaemon;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.nio.file.Path;
import java.time.Instant;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.SortedSet;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.stream.Stream;

/** One volume on several stores, and what a driver and an operator do to it. Every call goes to the product's code. */
final class Install implements ClusterAccess, AutoCloseable {
    /** Small, so that the journal's sets roll over and are trimmed. */
    private static final JournalOptions JOURNAL = new JournalOptions(12, 2, -1);

    final List<Site> sites;
    final MirrorMode mode;
    final String imageName;
    final String globalId;

    /** The sites whose VolumeMirrors ask for the role Primary. */
    final Set<Site> meantToLead = new HashSet<>();

    Instant now = Instant.parse("2030-01-01T00:00:00Z");

    private final Handle handle;
    private final ClusterResolver resolver = new ClusterResolver(this, () -> now);

    Install(int stores, MirrorMode mode, long seed) {
        this.mode = mode;
        sites = Stream.of(Clusters.DEFAULT_ID, "b", "c")
                .limit(stores)
                .map(name -> new Site(name, seed + name.hashCode()))
                .toList();
        sites.forEach(site -> others(site)
                .forEach(peer -> site.mirroring().addPeer(peer.name, "client.admin", MirrorPeer.Direction.RX_TX)));
        CsiJournal volumes = home().volumes();
        Entry entry = volumes.reserve("pvc", "csi-vol-", Map.of());
        imageName = entry.imageName();
        handle = entry.handle();
        volumes.images().create(imageName, Contents.BLOCKS * Contents.BLOCK_BYTES, ImageOptions.DEFAULT.withOrder(12));
        volumes.complete(entry, entry.image().id());
        var mirror = new MirroredImage(home().store(), entry.image());
        mirror.enable(mode, JOURNAL);
        globalId = mirror.info().orElseThrow().globalId();
        meantToLead.add(home());
        sites.forEach(site -> daemonOf(site, () -> {}));
    }

    Site home() {
        return sites.getFirst();
    }

    List<Site> others(Site site) {
        return sites.stream().filter(other -> !other.equals(site)).toList();
    }

    Optional<Site.View> view(Site site) {
        return site.view(imageName);
    }

    ImageRef image(Site site) {
        return site.volumes().images().find(imageName).orElseThrow(() -> Errno.NOT_FOUND.because("no image"));
    }

    SteppedDaemon daemonOf(Site site, Runnable beforePeerCall) {
        return site.daemon(globalId, sites, () -> now, beforePeerCall);
    }

    Site resolve(boolean deleting) {
        Site site = named(resolver.clusterOf(Kind.VOLUME, handle, deleting));
        if (!site.reachableByDriver) {
            throw Errno.TIMED_OUT.because(site + " does not answer");
        }
        return site;
    }

    MirroredVolume volume(Site site, ObjectStore session) {
        return JournalRegenerator.volume(site.cluster(session), site.pool, handle.uuid())
                .map(MirroredVolume::of)
                .orElseThrow(() -> Errno.NOT_FOUND.because("no image"));
    }

    /** A round of a VolumeMirror with the role Primary. */
    void lead(Site site, ObjectStore session, boolean force) {
        meantToLead.add(site);
        Entry entry = resolver.adopt(volume(site, session).entry(), handle, meantToLead.size() == 1);
        MirroredVolume.of(entry).promote(force);
    }

    /** A round of a VolumeMirror with the role Secondary. */
    void follow(Site site, ObjectStore session) {
        meantToLead.remove(site);
        volume(site, session).demote();
    }

    /** The deletion of a VolumeMirror with the role Primary. */
    void endMirroring(Site site) {
        meantToLead.remove(site);
        volume(site, site.store()).disable();
        resolver.settle(handle);
    }

    void delete(Site site) {
        // A deletion knows a daemon by its watch on the pool, which these do not have, so it would wait for them.
        others(site).forEach(peer -> peer.dropLink(site));
        // The flattener is never started, so it needs no clusters.
        var none = Path.of("no-clusters");
        try (var flattener = new Flattener(
                new Clusters(Optional.empty(), none, none),
                new FailureReporter(new SimpleMeterRegistry(), () -> now))) {
            HandleResolver.find(site.cluster(site.store()), Kind.VOLUME, handle)
                    .ifPresent(new Volumes(flattener, new Capacity(new VolumeLocks()))::delete);
        }
    }

    @Override
    public SortedSet<String> ids() {
        return new TreeSet<>(sites.stream().map(site -> site.name).toList());
    }

    @Override
    public List<String> partnersOf(String id) {
        return List.of();
    }

    @Override
    public <T> CompletableFuture<Answer<T>> ask(String id, Function<Cluster, T> question) {
        Site site = named(id);
        return completedFuture(
                site.reachableByDriver
                        ? new Answer.Given<>(question.apply(site.cluster(site.store())))
                        : new Answer.Silent<>("cut off"));
    }

    private Site named(String id) {
        return sites.stream().filter(site -> site.name.equals(id)).findFirst().orElseThrow();
    }

    @Override
    public void close() {
        sites.forEach(Site::killDaemon);
        sites.forEach(Site::close);
    }
}
