package io.spirula.csi.cluster;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class CredentialsTest {
    private static final String KEY =
            Base64.getEncoder().encodeToString("\1\0whenwhen\20\0sixteen-byte-key".getBytes(UTF_8));

    private static Credentials parse(String user, String key) {
        return Credentials.parse(Map.of("userID", user, "userKey", key), "the secret");
    }

    @Test
    void trimsSurroundingWhitespace() {
        assertThat(parse("shop\n", " " + KEY + "\n")).isEqualTo(new Credentials("shop", KEY));
    }

    @Test
    void eachSlipHasItsOwnMessageWithNoValueInIt() {
        String twice = Base64.getEncoder().encodeToString((KEY + "\n").getBytes(UTF_8));
        Map.of(
                        List.of("shop", twice), "userKey in the secret is base64-encoded twice",
                        List.of("client.shop", KEY), "userID in the secret must not start with 'client.'",
                        List.of("shop", "\n"), "userKey in the secret is empty",
                        List.of("shop", "hunter2"), "userKey in the secret is not a cephx key",
                        List.of(KEY, "shop"), "userID in the secret is not a Ceph user's name")
                .forEach((secret, message) -> assertThatThrownBy(() -> parse(secret.get(0), secret.get(1)))
                        .hasMessageStartingWith(message)
                        .hasMessageNotContainingAny("shop", KEY, twice, "hunter2"));
    }

    @Test
    void readsTheNamesOfMigratedSecretsAndPrintsNothing() {
        Credentials credentials = Credentials.parse(Map.of("key", KEY), "the secret");
        assertThat(credentials).isEqualTo(new Credentials("admin", KEY));
        assertThat(credentials.toString()).doesNotContain(KEY);
    }

    @Test
    void namesTheFileThatIsMissing(@TempDir Path directory) throws IOException {
        assertThat(Credentials.read(directory, "east")).isEmpty();
        Files.writeString(directory.resolve("east.userID"), "shop");
        assertThatThrownBy(() -> Credentials.read(directory, "east"))
                .hasMessageContainingAll("userKey", "east", "is missing");
    }
}
