package io.spirula.operator.mirror;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.util.Objects.requireNonNull;

import io.fabric8.kubernetes.api.model.Secret;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.spirula.csi.placement.Clusters;
import io.spirula.operator.api.PoolMirrorSpec;
import io.spirula.operator.reconcile.ReconcileException;
import io.spirula.rbd.peers.Route;
import io.spirula.rbd.peers.Token;
import io.spirula.rbd.store.ObjectStore;
import java.util.Base64;
import java.util.Map;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * Opens sessions with a PoolMirror's own store and with its peer. The caller closes them.
 *
 * <p>A peer's Secret is read for each session, and its key is written to no store. It is not watched, because that
 * would need the right to list all Secrets of the namespace.
 */
record SiteConnector(KubernetesClient kubernetes, Clusters clusters, Function<Token, ObjectStore> ceph) {
    SiteConnector(KubernetesClient kubernetes, Clusters clusters) {
        this(kubernetes, clusters, Token::connect);
    }

    ObjectStore open(String clusterId) {
        return clusters.use(clusterId, Map.of(), cluster -> cluster.store().newSession());
    }

    ObjectStore open(PoolMirrorSpec.@Nullable Peer peer) {
        if (peer == null) {
            throw new ReconcileException("NoPeer", "a PoolMirror that only sends has no peer to receive from");
        }
        String clusterId = peer.clusterID();
        return clusterId != null ? open(clusterId) : ceph.apply(token(requireNonNull(peer.secretName())));
    }

    private Token token(String secretName) {
        Secret secret = kubernetes.secrets().withName(secretName).get();
        String encoded = secret == null ? null : secret.getData().get("token");
        if (encoded == null) {
            throw new ReconcileException(
                    "NoToken",
                    "namespace " + kubernetes.getNamespace() + " has no Secret " + secretName + " with the key token");
        }
        Token token = Token.parse(new String(Base64.getDecoder().decode(encoded), ISO_8859_1));
        if (!(token.route() instanceof Route.CephUser)) {
            throw new ReconcileException(
                    "NoToken", "the token in Secret " + secretName + " is not that of a Ceph cluster");
        }
        return token;
    }
}
