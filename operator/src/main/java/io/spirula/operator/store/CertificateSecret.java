package io.spirula.operator.store;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.fabric8.kubernetes.api.model.Secret;
import io.fabric8.kubernetes.api.model.SecretBuilder;
import io.fabric8.kubernetes.client.KubernetesClient;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.time.Instant;
import java.util.Base64;
import java.util.HashMap;
import java.util.Map;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps the Secret with the store's certificates. The operator's pod cannot mount a Secret that it has yet to create, so it writes its
 * own copy into {@code ownFiles}.
 */
record CertificateSecret(KubernetesClient kubernetes, String host, Path ownFiles) {
    static final String NAME = "spirula-store-tls";
    private static final Logger LOG = LoggerFactory.getLogger(CertificateSecret.class);

    /** Returns when the certificate in use expires. */
    Instant renew(Instant now) {
        Secret secret = kubernetes.secrets().withName(NAME).get();
        var old = new HashMap<String, String>();
        if (secret != null) {
            secret.getData()
                    .forEach((name, value) ->
                            old.put(name, new String(Base64.getDecoder().decode(value), UTF_8)));
        }
        var certificates = Certificates.renew(old, host, now);
        var files = certificates.toFiles();
        if (secret == null) {
            kubernetes
                    .resource(withFiles(
                            new SecretBuilder().withNewMetadata().withName(NAME).endMetadata(), files))
                    .create();
        } else if (!files.equals(old)) {
            kubernetes.resource(withFiles(secret.edit(), files)).update();
            LOG.info(
                    "renewed the store's certificates; they hold until {}",
                    certificates.peer().expiry());
        }
        Certificates.SHARED_FILES.forEach(name -> save(ownFiles.resolve(name), requireNonNull(files.get(name))));
        return certificates.peer().expiry();
    }

    private static Secret withFiles(SecretBuilder secret, Map<String, String> files) {
        return secret.withData(Map.of()).withStringData(files).build();
    }

    private static void save(Path file, String content) {
        try {
            if (!Files.exists(file) || !Files.readString(file).equals(content)) {
                var draft = Files.writeString(Files.createTempFile(file.getParent(), ".", null), content);
                Files.move(draft, file, StandardCopyOption.ATOMIC_MOVE);
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
