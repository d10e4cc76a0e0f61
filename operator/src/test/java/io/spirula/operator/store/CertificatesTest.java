package io.spirula.operator.store;

import static org.assertj.core.api.Assertions.assertThat;

import java.security.GeneralSecurityException;
import java.security.cert.CertPathValidator;
import java.security.cert.CertificateFactory;
import java.security.cert.PKIXParameters;
import java.security.cert.TrustAnchor;
import java.time.Duration;
import java.time.Instant;
import java.util.Date;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.Collectors;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class CertificatesTest {
    private static final String HOST = "spirula-store.storage.svc";
    private static final Instant START = Instant.parse("2030-01-01T00:00:00Z");
    private static final Certificates FIRST = Certificates.renew(Map.of(), HOST, START);

    @Test
    void goodCertificatesAreLeftAlone() throws GeneralSecurityException {
        assertThat(Certificates.renew(FIRST.toFiles(), HOST, START.plus(Duration.ofDays(200)))
                        .toFiles())
                .isEqualTo(FIRST.toFiles());
        assertThat(FIRST.peer().certificate().getSubjectAlternativeNames()).containsExactly(List.of(2, HOST));
    }

    @Test
    void forDecadesAPodWithTheOldFilesAndOneWithTheNewTrustEachOther() {
        var random = new Random(1);
        var signers = new HashSet<String>();
        var before = FIRST;
        for (var now = START; now.isBefore(START.plus(Duration.ofDays(22 * 365))); ) {
            now = now.plus(Duration.ofHours(1 + random.nextInt(100 * 24)));
            var after = Certificates.renew(before.toFiles(), HOST, now);
            assertThat(trusts(before, after, now) && trusts(after, before, now) && trusts(after, after, now))
                    .as("at %s", now)
                    .isTrue();
            assertThat(after.authorities()).hasSizeLessThan(3);
            signers.add(after.peer().certificate().getIssuerX500Principal().getName());
            before = after;
        }
        assertThat(signers).hasSize(4);
    }

    @Test
    void aNewAuthorityIsTrustedWellBeforeItSigns() {
        var due = START.plus(Duration.ofDays(2500));
        var introduced = Certificates.renew(FIRST.toFiles(), HOST, due);
        assertThat(introduced.authorities()).hasSize(2);
        var nextDay = Certificates.renew(introduced.toFiles(), HOST, due.plus(Duration.ofDays(1)));
        assertThat(nextDay.toFiles()).isEqualTo(introduced.toFiles());
        var later = Certificates.renew(nextDay.toFiles(), HOST, due.plus(Duration.ofDays(3)));
        assertThat(later.authorities().getLast().issued(later.peer())).isTrue();
    }

    @ParameterizedTest
    @CsvSource({"tls.key, true", "tls.crt, true", "ca.key, false", "ca.crt, false"})
    void aDamagedFileIsReplacedAndTheAuthorityKeptIfItCanBe(String file, boolean authorityKept) {
        String foreign = Certificates.renew(Map.of(), HOST, START).toFiles().get(file);
        for (String damage : List.of("", "-----BEGIN X-----\nAAAA\n-----END X-----", foreign)) {
            var files = new HashMap<>(FIRST.toFiles());
            files.put(file, damage);
            var repaired = Certificates.renew(files, HOST, START);
            assertThat(trusts(repaired, repaired, START)).isTrue();
            assertThat(trusts(FIRST, repaired, START)).isEqualTo(authorityKept);
        }
    }

    private static boolean trusts(Certificates verifier, Certificates presenter, Instant now) {
        try {
            var parameters = new PKIXParameters(verifier.authorities().stream()
                    .map(authority -> new TrustAnchor(authority.certificate(), null))
                    .collect(Collectors.toSet()));
            parameters.setRevocationEnabled(false);
            parameters.setDate(Date.from(now));
            var path = CertificateFactory.getInstance("X.509")
                    .generateCertPath(List.of(presenter.peer().certificate()));
            CertPathValidator.getInstance("PKIX").validate(path, parameters);
            return true;
        } catch (GeneralSecurityException _) {
            return false;
        }
    }
}
