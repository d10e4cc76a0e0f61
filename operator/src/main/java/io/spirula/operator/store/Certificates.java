package io.spirula.operator.store;

import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/**
 * The store's TLS files at one moment. Pods see a change at different times, so any two successive states must trust
 * each other: a new authority is trusted for two days before it signs, and an old one until it expires.
 *
 * @param authorities oldest first
 */
record Certificates(List<KeyedCertificate> authorities, KeyedCertificate peer) {
    /** The files that the roles need. The authorities' keys stay with the operator. */
    static final List<String> SHARED_FILES = List.of("ca.crt", "tls.crt", "tls.key");

    private static final Duration AUTHORITY_LIFE = Duration.ofDays(3650);
    private static final Duration PEER_LIFE = Duration.ofDays(365);
    private static final Duration INTRODUCTION = Duration.ofDays(2);

    /** Keeps what is still good of {@code files}, and makes the rest. */
    static Certificates renew(Map<String, String> files, String host, Instant now) {
        var authorities = new ArrayList<>(
                KeyedCertificate.parse(files.getOrDefault("ca.crt", ""), files.getOrDefault("ca.key", "")));
        authorities.removeIf(authority -> !authority.expiry().isAfter(now));
        if (authorities.isEmpty() || authorities.getLast().isInLastThird(now)) {
            authorities.add(KeyedCertificate.newAuthority(now, now.plus(AUTHORITY_LIFE)));
        }
        var signer = authorities.reversed().stream()
                .filter(authority -> authority.start().plus(INTRODUCTION).isBefore(now))
                .findFirst()
                .orElse(authorities.getFirst());
        var peer = KeyedCertificate.parse(files.getOrDefault("tls.crt", ""), files.getOrDefault("tls.key", "")).stream()
                .filter(old -> signer.issued(old)
                        && (!old.isInLastThird(now) || old.expiry().equals(signer.expiry())))
                .findFirst()
                .orElseGet(() -> signer.issue(host, now, now.plus(PEER_LIFE)));
        return new Certificates(List.copyOf(authorities), peer);
    }

    Map<String, String> toFiles() {
        return Map.of(
                "ca.crt",
                        authorities.stream()
                                .map(KeyedCertificate::certificatePem)
                                .collect(Collectors.joining()),
                "ca.key", authorities.stream().map(KeyedCertificate::keyPem).collect(Collectors.joining()),
                "tls.crt", peer.certificatePem(),
                "tls.key", peer.keyPem());
    }
}
