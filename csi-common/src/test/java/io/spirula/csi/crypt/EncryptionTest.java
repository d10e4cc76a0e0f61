package io.spirula.csi.crypt;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class EncryptionTest {
    private static final String HANDLE = "0001-0009-rook-ceph-0000000000000002-7c1f0a52-3b9e-4d68-a1c4-5e2f8b90d311";

    /** OpenSSL made this, with the parameters in ceph-csi's source, from the secret "open sesame" and a newline. */
    private static final String WRAPPED = """
            {"dek":"z4KxS3zFjUC8yKy4ioMmF7aRSVuwJllaK+GJ8rXi","nonce":"bXEqQGWB0o0Dv+7S"}""";

    @TempDir
    Path directory;

    private KmsConfig kms() {
        return new KmsConfig(directory.resolve("kms.json"));
    }

    private List<String> open(Map<String, String> metadata, String secret, String handle) {
        return Encryption.of(metadata, Optional.empty())
                .orElseThrow()
                .passphrases(kms(), Map.of(Encryption.PASSPHRASE, secret), List.of(handle));
    }

    @ParameterizedTest
    @ValueSource(strings = {"rbd.csi.ceph.com/", ".rbd.csi.ceph.com/"})
    void cephCsisKeyOpensWithItsSecretAndHandleOnly(String prefix) {
        var metadata = Map.of(prefix + "encrypted", "encrypted", prefix + "dek", WRAPPED);
        assertThat(open(metadata, "open sesame\n", HANDLE)).containsExactly("the volume key");
        assertThatThrownBy(() -> open(metadata, "guess", HANDLE))
                .hasMessageContaining("is not the one")
                .hasMessageNotContaining("guess");
        assertThatThrownBy(() -> open(metadata, "open sesame\n", "another")).hasMessageContaining("is not the one");
    }

    @Test
    void ourKeyOpensUnderAnotherHandleAndWithoutTheStrayNewline() {
        var metadata = Encryption.prepare(
                        kms(),
                        "metadata",
                        Map.of(Encryption.PASSPHRASE, "\uFEFFsecret\r\n"),
                        Optional.empty(),
                        List.of())
                .apply(HANDLE);
        assertThat(open(metadata, "secret", "on the second site"))
                .singleElement()
                .asString()
                .hasSize(28);
    }

    @ParameterizedTest
    @ValueSource(strings = {"{", "[]", "{}", "{\"dek\": \"!\", \"nonce\": \"\"}", "AQICAHh"})
    void aDamagedKeyIsNamed(String wrapped) {
        var metadata = Map.of("rbd.csi.ceph.com/encrypted", "encrypted", "rbd.csi.ceph.com/dek", wrapped);
        assertThatThrownBy(() -> open(metadata, "secret", HANDLE)).hasMessageContaining("wrapped key is damaged");
    }

    @Test
    void anEmptyStateMeansNoEncryption() {
        assertThat(Encryption.of(Map.of("rbd.csi.ceph.com/encrypted", ""), Optional.empty()))
                .isEmpty();
    }

    @Test
    void aKmsThatWeLackIsRefusedByName() throws IOException {
        Files.writeString(kms().file(), """
                \uFEFF{"ours": {"encryptionKMSType": " metadata"}, "older": {"KMS_PROVIDER": "default"},\r
                 "safe": {"encryptionKMSType": "vaulttokens"},
                 "tenant": {"encryptionKMSType": "metadata", "secretName": "key"}}""");
        assertThat(kms().typeOf("ours")).isEqualTo(KmsConfig.Type.METADATA);
        assertThat(kms().typeOf("older")).isEqualTo(KmsConfig.Type.DEFAULT);
        assertThatThrownBy(() -> kms().typeOf("safe")).hasMessageContaining("'vaulttokens', which is not supported");
        assertThatThrownBy(() -> kms().typeOf("tenant")).hasMessageContaining("secretName");
        assertThatThrownBy(() -> kms().typeOf("typo")).hasMessageContaining("has no entry in");
        Files.writeString(kms().file(), "[1]");
        assertThatThrownBy(() -> kms().typeOf("ours")).hasMessageContaining("cannot be read");
    }
}
