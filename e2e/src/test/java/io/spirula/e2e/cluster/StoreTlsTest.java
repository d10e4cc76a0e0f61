package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Base64;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

@ExclusiveClusterTest
class StoreTlsTest {
    private static final String SECRET = "secret/spirula-store-tls";

    @TempDir
    Path files;

    @Test
    void onlyACertificateOfTheInstallGetsAnAnswer() throws IOException {
        saveSecret();
        Command.of(
                        "openssl",
                        "req",
                        "-x509",
                        "-newkey",
                        "ec",
                        "-pkeyopt",
                        "ec_paramgen_curve:P-256",
                        "-nodes",
                        "-subj",
                        "/CN=spirula")
                .and("-keyout", file("other.key"), "-out", file("other.crt"))
                .run();
        assertThat(answer("-cert", file("tls.crt"), "-key", file("tls.key"))).isNotEmpty();
        assertThat(answer("-cert", file("other.crt"), "-key", file("other.key")))
                .isEmpty();
        assertThat(answer()).isEmpty();
    }

    @Test
    void aNewAuthorityReachesTheRunningStore() throws IOException {
        String old = SYSTEM.get(SECRET, ".data.ca\\.crt");
        var pods = Release.pods("node");
        SYSTEM.kubectl("delete", SECRET, "--wait=false").run();
        Kube.eventually(() ->
                assertThat(SYSTEM.get(SECRET, ".data.ca\\.crt")).isNotEmpty().isNotEqualTo(old));
        saveSecret();
        Kube.eventually(() -> assertThat(answer("-cert", file("tls.crt"), "-key", file("tls.key")))
                .isNotEmpty());
        assertThat(Release.pods("node")).isEqualTo(pods);
    }

    /** What the store sends to a TLS client that verifies it. An HTTP/2 server speaks first, and hangs up on noise. */
    private String answer(String... identity) throws IOException {
        var forward = SYSTEM.kubectl(
                        "port-forward", "--address=127.0.0.1", Release.nodePod(Release.homeNode()), ":7443")
                .builder()
                .start();
        try {
            String address = forward.inputReader().readLine().split(" ")[2];
            return Command.of("openssl", "s_client", "-quiet", "-alpn", "h2", "-connect", address)
                    .and(
                            "-CAfile",
                            file("ca.crt"),
                            "-verify_return_error",
                            "-verify_hostname",
                            "spirula-store.spirula.svc")
                    .and(identity)
                    .withInput("this is not the preface of HTTP/2\n")
                    .attempt()
                    .output();
        } finally {
            forward.destroyForcibly();
        }
    }

    private void saveSecret() throws IOException {
        for (String name : List.of("ca.crt", "tls.crt", "tls.key")) {
            Files.write(
                    files.resolve(name),
                    Base64.getDecoder().decode(SYSTEM.get(SECRET, ".data." + name.replace(".", "\\."))));
        }
    }

    private String file(String name) {
        return files.resolve(name).toString();
    }
}
