package io.spirula.csi.placement;

import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.cluster.ClusterConfig;
import io.spirula.csi.cluster.ClusterMapping;
import io.spirula.csi.cluster.Credentials;
import io.spirula.csi.crypt.Encryption;
import io.spirula.csi.crypt.KmsConfig;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.UserText;
import io.spirula.rbd.rados.CephSettings;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.nio.file.Path;
import java.time.InstantSource;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.SortedSet;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The stores that a role may use: its own, named {@code default}, and the Ceph clusters of its configuration. */
public final class Clusters implements ClusterAccess, AutoCloseable {
    public static final String DEFAULT_ID = Handle.DEFAULT_CLUSTER;

    private static final Logger LOG = LoggerFactory.getLogger(Clusters.class);

    private final Optional<Supplier<ObjectStore>> defaultStore;
    private final ClusterConfig config;
    private final ClusterMapping mapping;
    private final KmsConfig kms;
    private final Path secretsDirectory;
    private final InstantSource clock;
    private final Map<String, SharedSession> sessions = new ConcurrentHashMap<>();
    private final Map<String, Credentials> lastGoodCredentials = new ConcurrentHashMap<>();

    private final Map<String, ClusterQueries> queries = new ConcurrentHashMap<>();

    private record Connected(Cluster cluster, SharedSession session) {}

    /** @param defaultStore opens a session that this object then owns; it is called again after a failure */
    public Clusters(Optional<Supplier<ObjectStore>> defaultStore, Path configFile, Path secretsDirectory) {
        this(defaultStore, configFile, secretsDirectory, InstantSource.system());
    }

    /** @param clock tells the time to all work on these clusters, such as when a deleted volume is due to be purged */
    public Clusters(
            Optional<Supplier<ObjectStore>> defaultStore, Path configFile, Path secretsDirectory, InstantSource clock) {
        this.clock = clock;
        this.defaultStore = defaultStore;
        this.config = new ClusterConfig(configFile);
        this.mapping = new ClusterMapping(configFile.resolveSibling("cluster-mapping.json"));
        this.kms = new KmsConfig(configFile.resolveSibling("kms.json"));
        this.secretsDirectory = secretsDirectory;
    }

    public InstantSource clock() {
        return clock;
    }

    public KmsConfig kms() {
        return kms;
    }

    @Override
    public SortedSet<String> ids() {
        SortedSet<String> ids = config.ids();
        defaultStore.ifPresent(_ -> ids.add(DEFAULT_ID));
        return ids;
    }

    /** Fails if the configuration cannot be read. A server goes on with its last good one, but a command has none. */
    public void requireReadableConfig() {
        config.requireReadable();
    }

    @Override
    public List<String> partnersOf(String id) {
        return mapping.partnersOf(id).stream()
                .filter(partner -> ids().contains(partner))
                .toList();
    }

    /** Connects if need be. Prefer {@link #use}, which also recovers from a lost session. */
    public Cluster connect(String id, Map<String, String> secrets) {
        return connect(id, () -> credentials(id, secrets)).cluster();
    }

    /**
     * Runs work that is safe to repeat, and repeats it once on a new session if the old one was fenced or lost.
     *
     * @param secrets the call's Secret; if it names no user, the driver's own credentials for the cluster are used
     */
    public <T> T use(String id, Map<String, String> secrets, Function<Cluster, T> work) {
        return use(id, () -> credentials(id, secrets), work);
    }

    /**
     * For background tasks and for the calls that CSI gives no Secret. These may borrow the credentials of an earlier
     * call. Empty if there are none to be had.
     */
    public <T> Optional<T> useUnattended(String id, Function<Cluster, T> work) {
        if (isDefaultStore(id)) {
            return Optional.of(use(id, Map.of(), work));
        }
        if (!config.ids().contains(id)) {
            return Optional.empty();
        }
        return Credentials.read(secretsDirectory, id)
                .or(() -> Optional.ofNullable(lastGoodCredentials.get(id)))
                .map(credentials -> use(id, () -> credentials, work));
    }

    @Override
    public <T> CompletableFuture<Answer<T>> ask(String id, Function<Cluster, T> question) {
        return queries.computeIfAbsent(id, ClusterQueries::new).ask(() -> useUnattended(id, question));
    }

    @Override
    public void close() {
        sessions.values().forEach(SharedSession::close);
    }

    /** True for the failures after which a session is of no more use. */
    public static boolean isLostSession(Throwable failure) {
        return Futures.is(failure, Errno.FENCED) || Futures.is(failure, Errno.DISCONNECTED);
    }

    private <T> T use(String id, Supplier<Credentials> credentials, Function<Cluster, T> work) {
        Connected first = connect(id, credentials);
        try {
            return useSession(first, work);
        } catch (StoreException e) {
            if (!isLostSession(e)) {
                throw e;
            }
        }
        return useSession(connect(id, credentials), work);
    }

    /** Discards the session if the work finds it lost, so that the next use connects anew. */
    private static <T> T useSession(Connected connected, Function<Cluster, T> work) {
        Cluster cluster = connected.cluster();
        try {
            return work.apply(cluster);
        } catch (StoreException e) {
            if (isLostSession(e)) {
                LOG.warn("the session with cluster '{}' is lost: {}", cluster.id(), e.getMessage());
                connected.session().discard(cluster.store());
            }
            throw e;
        }
    }

    private Connected connect(String id, Supplier<Credentials> source) {
        if (isDefaultStore(id)) {
            return connect(id, "", DEFAULT_ID, "the driver's own store", defaultStore.orElseThrow(), "");
        }
        if (id.equals(DEFAULT_ID) && !config.ids().contains(id)) {
            throw Fault.NOT_READY.because(
                    "the driver has no store of its own; set the parameter clusterID, or start it with --store");
        }
        ClusterConfig.Entry entry = config.entry(id);
        Credentials credentials = source.get();
        var settings = new CephSettings(null, credentials.user(), credentials.key(), entry.monitors());
        Connected connected = connect(
                id,
                credentials.user(),
                settings,
                settings.toString(),
                () -> RadosStore.connect(settings),
                entry.radosNamespace());
        lastGoodCredentials.put(id, credentials);
        return connected;
    }

    private Connected connect(
            String id,
            String user,
            Object settings,
            String place,
            Supplier<ObjectStore> connector,
            String radosNamespace) {
        CallContext.usesStore(place);
        CallContext.step("connecting to cluster " + id);
        SharedSession session = sessions.computeIfAbsent(id + "/" + user, _ -> new SharedSession());
        ObjectStore store = session.get(settings, connector);
        CallContext.usesStore(store.description());
        return new Connected(new Cluster(id, store, radosNamespace, clock), session);
    }

    private boolean isDefaultStore(String id) {
        boolean isDefault = id.equals(DEFAULT_ID) && defaultStore.isPresent();
        if (isDefault && config.ids().contains(id)) {
            throw Fault.NOT_READY.because(
                    "clusterID 'default' names both the driver's own store and a Ceph cluster; drop one");
        }
        return isDefault;
    }

    private Credentials credentials(String id, Map<String, String> secrets) {
        if (!secrets.keySet().stream().map(UserText::clean).allMatch(Encryption.PASSPHRASE::equals)) {
            return Credentials.parse(secrets, "the call's secret");
        }
        return Credentials.read(secretsDirectory, id).orElseThrow(() -> Credentials.missing(secretsDirectory, id));
    }
}
