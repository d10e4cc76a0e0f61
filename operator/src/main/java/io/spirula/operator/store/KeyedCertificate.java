package io.spirula.operator.store;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.math.BigInteger;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.KeyPairGenerator;
import java.security.PrivateKey;
import java.security.SecureRandom;
import java.security.Signature;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import java.security.spec.ECGenParameterSpec;
import java.security.spec.PKCS8EncodedKeySpec;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Base64;
import java.util.Date;
import java.util.List;
import java.util.NoSuchElementException;
import java.util.UUID;
import java.util.regex.Pattern;
import javax.security.auth.x500.X500Principal;
import org.bouncycastle.asn1.x509.BasicConstraints;
import org.bouncycastle.asn1.x509.ExtendedKeyUsage;
import org.bouncycastle.asn1.x509.Extension;
import org.bouncycastle.asn1.x509.GeneralName;
import org.bouncycastle.asn1.x509.GeneralNames;
import org.bouncycastle.asn1.x509.KeyPurposeId;
import org.bouncycastle.asn1.x509.KeyUsage;
import org.bouncycastle.cert.jcajce.JcaX509CertificateConverter;
import org.bouncycastle.cert.jcajce.JcaX509v3CertificateBuilder;
import org.bouncycastle.operator.OperatorCreationException;
import org.bouncycastle.operator.jcajce.JcaContentSignerBuilder;
import org.jspecify.annotations.Nullable;

/** A certificate with its private key, on the curve P-256. */
record KeyedCertificate(X509Certificate certificate, PrivateKey key) {
    private static final String SIGNATURE = "SHA256withECDSA";
    private static final Duration CLOCK_SKEW = Duration.ofHours(1);
    private static final SecureRandom RANDOM = new SecureRandom();
    private static final Pattern PEM_BODY = Pattern.compile("-----BEGIN [A-Z ]+-----([^-]+)-----END");

    static KeyedCertificate newAuthority(Instant now, Instant expiry) {
        return create(null, "spirula-ca-" + UUID.randomUUID(), now, expiry);
    }

    /** Signs a certificate that serves as {@code host} and is good as a client too. */
    KeyedCertificate issue(String host, Instant now, Instant expiry) {
        return create(this, host, now, expiry.isAfter(expiry()) ? expiry() : expiry);
    }

    @SuppressWarnings("JavaUtilDate") // Bouncy Castle takes no other
    private static KeyedCertificate create(
            @Nullable KeyedCertificate issuer, String name, Instant now, Instant expiry) {
        try {
            var generator = KeyPairGenerator.getInstance("EC");
            generator.initialize(new ECGenParameterSpec("secp256r1"));
            var keys = generator.generateKeyPair();
            var subject = new X500Principal("CN=" + (issuer == null ? name : "spirula"));
            var builder = new JcaX509v3CertificateBuilder(
                    issuer == null ? subject : issuer.certificate.getSubjectX500Principal(),
                    new BigInteger(127, RANDOM),
                    Date.from(now.minus(CLOCK_SKEW)),
                    Date.from(expiry),
                    subject,
                    keys.getPublic());
            if (issuer == null) {
                builder.addExtension(Extension.basicConstraints, true, new BasicConstraints(0))
                        .addExtension(Extension.keyUsage, true, new KeyUsage(KeyUsage.keyCertSign));
            } else {
                KeyPurposeId[] purposes = {KeyPurposeId.id_kp_serverAuth, KeyPurposeId.id_kp_clientAuth};
                var hosts = new GeneralNames(new GeneralName(GeneralName.dNSName, name));
                builder.addExtension(Extension.keyUsage, true, new KeyUsage(KeyUsage.digitalSignature))
                        .addExtension(Extension.extendedKeyUsage, false, new ExtendedKeyUsage(purposes))
                        .addExtension(Extension.subjectAlternativeName, false, hosts);
            }
            var signer = new JcaContentSignerBuilder(SIGNATURE).build(issuer == null ? keys.getPrivate() : issuer.key);
            return new KeyedCertificate(
                    new JcaX509CertificateConverter().getCertificate(builder.build(signer)), keys.getPrivate());
        } catch (GeneralSecurityException | IOException | OperatorCreationException e) {
            throw new IllegalStateException("could not make a certificate for " + name, e);
        }
    }

    /** Pairs two PEM files block by block. Damaged files give nothing, which makes the caller start anew. */
    static List<KeyedCertificate> parse(String certificates, String keys) {
        try {
            var keyBlocks = blocks(keys).iterator();
            var identities = new ArrayList<KeyedCertificate>();
            for (byte[] block : blocks(certificates)) {
                var certificate =
                        CertificateFactory.getInstance("X.509").generateCertificate(new ByteArrayInputStream(block));
                var key = KeyFactory.getInstance("EC").generatePrivate(new PKCS8EncodedKeySpec(keyBlocks.next()));
                identities.add(new KeyedCertificate((X509Certificate) certificate, key));
            }
            for (var identity : identities) {
                identity.requireMatchingKey();
            }
            return identities;
        } catch (GeneralSecurityException | IllegalArgumentException | NoSuchElementException _) {
            return List.of();
        }
    }

    private void requireMatchingKey() throws GeneralSecurityException {
        var signature = Signature.getInstance(SIGNATURE);
        signature.initSign(key);
        byte[] proof = signature.sign();
        signature.initVerify(certificate.getPublicKey());
        if (!signature.verify(proof)) {
            throw new GeneralSecurityException("the key is not the certificate's");
        }
    }

    private static List<byte[]> blocks(String pem) {
        return PEM_BODY.matcher(pem)
                .results()
                .map(match -> Base64.getMimeDecoder().decode(match.group(1)))
                .toList();
    }

    Instant start() {
        return certificate.getNotBefore().toInstant();
    }

    Instant expiry() {
        return certificate.getNotAfter().toInstant();
    }

    boolean isInLastThird(Instant now) {
        return now.isAfter(expiry().minus(Duration.between(start(), expiry()).dividedBy(3)));
    }

    boolean issued(KeyedCertificate other) {
        return other.certificate.getIssuerX500Principal().equals(certificate.getSubjectX500Principal());
    }

    String certificatePem() {
        try {
            return pem("CERTIFICATE", certificate.getEncoded());
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException(e);
        }
    }

    String keyPem() {
        return pem("PRIVATE KEY", key.getEncoded());
    }

    private static String pem(String label, byte[] der) {
        String body = Base64.getMimeEncoder(64, new byte[] {'\n'}).encodeToString(der);
        return "-----BEGIN " + label + "-----\n" + body + "\n-----END " + label + "-----\n";
    }

    @Override
    public String toString() {
        return certificate.getSubjectX500Principal().getName();
    }
}
