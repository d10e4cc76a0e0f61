package io.spirula.rbd.peers;

import com.google.gson.JsonObject;
import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.mirror.MirrorPool;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.records.MirrorPeer.Direction;
import io.spirula.rbd.records.PoolMirrorMode;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.StoreException;
import java.util.Optional;
import java.util.function.Supplier;
import java.util.regex.Pattern;

/** One pool's end of a mirror: the site's name, and a route to each peer. Every change is safe to repeat. */
public final class Site {
    private static final String NAME_KEY = "rbd/mirror/site_name";
    private static final Pattern NAME = Pattern.compile("[^\\p{Cntrl}\\s](\\P{Cntrl}{0,126}[^\\p{Cntrl}\\s])?");

    private final ObjectStore store;
    private final Pool pool;
    private final Settings settings;

    public Site(ObjectStore store, String pool) {
        this.store = store;
        this.pool = store.pool(pool);
        settings = store instanceof RadosStore ceph ? new CephSite(ceph) : new Settings.InPool(store, this.pool);
    }

    public MirrorPool mirroring() {
        return new MirrorPool(store, pool);
    }

    /** The store's id, unless the site has a name that this user may read. */
    public String name() {
        try {
            return settings.get(NAME_KEY).filter(name -> !name.isEmpty()).orElseGet(store::id);
        } catch (StoreException e) {
            if (e.errno() == Errno.ACCESS_DENIED) {
                return store.id();
            }
            throw e;
        }
    }

    /** On Ceph this names the whole cluster. */
    public void rename(String name) {
        if (!NAME.matcher(name).matches()) {
            throw Errno.INVALID.because("a site's name has 1 to 128 printable characters, and no space at either end");
        }
        settings.set(NAME_KEY, name);
    }

    /** Turns mirroring on for single images, unless it is on. */
    public void ensureEnabled() {
        if (mirroring().mode() == PoolMirrorMode.DISABLED) {
            mirroring().enable(PoolMirrorMode.IMAGE);
        }
    }

    public void disable() {
        mirroring().disable();
        if (settings instanceof Settings.InPool inPool) {
            inPool.clear();
        }
    }

    /** Connects to the peer, to learn its name and to see that it has the pool. */
    public MirrorPeer addPeer(Route route, Direction direction) {
        requireEnabled();
        try (ObjectStore remote = route.connect()) {
            return remember(peerIn(remote).name(), new Token(remote.id(), route), direction);
        }
    }

    public void removePeer(String uuid) {
        if (mirroring().peers().stream().noneMatch(peer -> peer.uuid().equals(uuid))) {
            throw Errno.NOT_FOUND.because("pool '" + pool.name() + "' has no peer " + uuid);
        }
        settings.remove(routeKey(uuid));
        mirroring().removePeer(uuid);
    }

    /** The token of an embedded store holds the address. Ceph's holds its monitors and a user for peers. */
    public Token createToken(StoreAddress address) {
        requireEnabled();
        return ownToken(address);
    }

    /** Pulls from the token's site. With {@code RX_TX} that site learns of this one too, as by {@link #createToken}. */
    public MirrorPeer importToken(Token token, Direction direction, StoreAddress ownAddress) {
        try (ObjectStore remote = token.connect()) {
            Site peer = peerIn(remote);
            peer.requireEnabled();
            if (mirroring().mode() == PoolMirrorMode.DISABLED) {
                mirroring().enable(peer.mirroring().mode());
            }
            if (direction == Direction.RX_TX) {
                peer.remember(name(), ownToken(ownAddress), direction);
            }
            return remember(peer.name(), token, direction);
        }
    }

    /** The same pool in another store, which must be fit to be a peer. */
    public Site peerIn(ObjectStore remote) {
        var peer = new Site(remote, pool.name());
        if (remote.id().equals(store.id())) {
            throw Errno.INVALID.because(remote.description() + " is this very store, and cannot be its own peer");
        }
        if (peer.name().equals(name())) {
            throw Errno.INVALID.because("both sites are named '" + name() + "'; rename one with --site-name");
        }
        return peer;
    }

    /** The way to a peer, as it is recorded now. */
    Supplier<ObjectStore> routeTo(MirrorPeer peer) {
        String subject = "the record of peer '" + peer.siteName() + "'";
        var json = new SecretJson(
                subject,
                settings.get(routeKey(peer.uuid()))
                        .orElseThrow(() -> Errno.NOT_FOUND.because(
                                subject + " has no address; add the peer by its store address or by a token")));
        Route route = json.route(() -> peer.clientName().replaceFirst("^client\\.", ""));
        return json.find("fsid")
                .<Supplier<ObjectStore>>map(id -> new Token(id, route)::connect)
                .orElse(route::connect);
    }

    private Token ownToken(StoreAddress address) {
        return new Token(
                store.id(),
                settings instanceof CephSite ceph ? ceph.peerUser() : new Route.Address(address, Optional.empty()));
    }

    private MirrorPeer remember(String siteName, Token token, Direction direction) {
        MirrorPeer peer = mirroring().addPeer(siteName, token.route().clientName(), direction);
        JsonObject json = token.route().toJson();
        if (token.route() instanceof Route.Address) {
            json.addProperty("fsid", token.storeId()); // a key proves a cluster's identity, but an address does not
        }
        settings.set(routeKey(peer.uuid()), json.toString());
        return peer;
    }

    public void requireEnabled() {
        if (mirroring().mode() == PoolMirrorMode.DISABLED) {
            throw Errno.INVALID.because(
                    "mirroring is not enabled on pool '" + pool.name() + "' of " + store.description());
        }
    }

    private String routeKey(String peerUuid) {
        return "rbd/mirror/peer/" + pool.id() + "/" + peerUuid;
    }
}
