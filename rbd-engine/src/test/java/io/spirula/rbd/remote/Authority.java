package io.spirula.rbd.remote;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.math.BigInteger;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyPair;
import java.security.KeyPairGenerator;
import java.security.PublicKey;
import java.time.Duration;
import java.time.Instant;
import java.util.Base64;
import java.util.Date;
import java.util.Random;
import java.util.UUID;
import org.bouncycastle.asn1.x500.X500Name;
import org.bouncycastle.asn1.x509.BasicConstraints;
import org.bouncycastle.asn1.x509.Extension;
import org.bouncycastle.asn1.x509.GeneralName;
import org.bouncycastle.asn1.x509.GeneralNames;
import org.bouncycastle.cert.X509v3CertificateBuilder;
import org.bouncycastle.cert.jcajce.JcaX509v3CertificateBuilder;
import org.bouncycastle.operator.OperatorCreationException;
import org.bouncycastle.operator.jcajce.JcaContentSignerBuilder;

/** A throw-away certificate authority. */
public final class Authority {
    private final X500Name name = new X500Name("CN=" + UUID.randomUUID());
    private final KeyPair keys = newKeys();
    private final String certificate;

    public Authority() {
        try {
            certificate = sign(draft(name, keys.getPublic(), Duration.ofDays(1))
                    .addExtension(Extension.basicConstraints, true, new BasicConstraints(true)));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** Fills a directory with files for {@code localhost}. */
    public Path issue(Path directory) {
        return issue(directory, "localhost", Duration.ofDays(1), this);
    }

    Path issue(Path directory, String host, Duration validity, Authority trusted) {
        KeyPair subject = newKeys();
        try {
            var names = new GeneralNames(new GeneralName(GeneralName.dNSName, host));
            X509v3CertificateBuilder draft = draft(new X500Name("CN=" + host), subject.getPublic(), validity)
                    .addExtension(Extension.subjectAlternativeName, false, names);
            Files.createDirectories(directory);
            Files.writeString(directory.resolve("ca.crt"), trusted.certificate);
            Files.writeString(directory.resolve("tls.crt"), sign(draft));
            Files.writeString(
                    directory.resolve("tls.key"),
                    pem("PRIVATE KEY", subject.getPrivate().getEncoded()));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        return directory;
    }

    private X509v3CertificateBuilder draft(X500Name subject, PublicKey key, Duration validity) {
        Instant now = Instant.now();
        return new JcaX509v3CertificateBuilder(
                name,
                new BigInteger(64, new Random()),
                Date.from(now.minus(Duration.ofDays(2))),
                Date.from(now.plus(validity)),
                subject,
                key);
    }

    private String sign(X509v3CertificateBuilder draft) throws IOException {
        try {
            var signer = new JcaContentSignerBuilder("SHA256withECDSA").build(keys.getPrivate());
            return pem("CERTIFICATE", draft.build(signer).getEncoded());
        } catch (OperatorCreationException e) {
            throw new IllegalStateException(e);
        }
    }

    private static KeyPair newKeys() {
        try {
            var generator = KeyPairGenerator.getInstance("EC");
            generator.initialize(256);
            return generator.generateKeyPair();
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException(e);
        }
    }

    private static String pem(String kind, byte[] der) {
        return "-----BEGIN %s-----\n%s\n-----END %1$s-----\n"
                .formatted(kind, Base64.getMimeEncoder().encodeToString(der));
    }
}
