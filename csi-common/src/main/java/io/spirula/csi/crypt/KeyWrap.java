package io.spirula.csi.crypt;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.GsonBuilder;
import com.google.gson.JsonParseException;
import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.request.UserJson;
import java.security.GeneralSecurityException;
import java.security.SecureRandom;
import java.util.Base64;
import java.util.Objects;
import java.util.Optional;
import javax.crypto.AEADBadTagException;
import javax.crypto.Cipher;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;
import org.bouncycastle.crypto.generators.SCrypt;
import org.jspecify.annotations.Nullable;

/** ceph-csi's wrapped passphrase: AES-256-GCM, under a key that scrypt makes from a Secret and the volume's handle. */
final class KeyWrap {
    private static final int SCRYPT_COST = 32_768;
    private static final int SCRYPT_BLOCKS = 8;
    private static final int KEY_BYTES = 32;
    private static final int NONCE_BYTES = 12;
    private static final int TAG_BITS = 128;
    private static final int PASSPHRASE_BYTES = 20;
    private static final SecureRandom RANDOM = new SecureRandom();

    private record Json(@Nullable String dek, @Nullable String nonce) {}

    private KeyWrap() {}

    static String newPassphrase() {
        return Base64.getUrlEncoder().encodeToString(random(PASSPHRASE_BYTES));
    }

    static String wrap(String passphrase, String secret, String handle) {
        byte[] nonce = random(NONCE_BYTES);
        byte[] sealed = run(Cipher.ENCRYPT_MODE, key(secret, handle), nonce, passphrase.getBytes(UTF_8))
                .orElseThrow();
        var base64 = Base64.getEncoder();
        return new GsonBuilder()
                .disableHtmlEscaping()
                .create()
                .toJson(new Json(base64.encodeToString(sealed), base64.encodeToString(nonce)));
    }

    /** Empty if it was wrapped with another secret or handle. */
    static Optional<String> unwrap(String wrapped, String secret, String handle) {
        byte[] sealed;
        byte[] nonce;
        try {
            Json json = UserJson.parse(wrapped, Json.class).orElse(new Json(null, null));
            sealed = Base64.getDecoder().decode(Objects.requireNonNullElse(json.dek(), ""));
            nonce = Base64.getDecoder().decode(Objects.requireNonNullElse(json.nonce(), ""));
        } catch (JsonParseException | IllegalArgumentException _) {
            throw malformed();
        }
        if (nonce.length != NONCE_BYTES || sealed.length < TAG_BITS / Byte.SIZE) {
            throw malformed();
        }
        return run(Cipher.DECRYPT_MODE, key(secret, handle), nonce, sealed).map(plain -> new String(plain, UTF_8));
    }

    private static CsiException malformed() {
        return Fault.NOT_READY.because("the image's wrapped key is damaged, or is not of the KMS type 'metadata'");
    }

    /** One at a time, since each takes 32 MiB of heap. */
    private static synchronized byte[] key(String secret, String handle) {
        return SCrypt.generate(
                secret.getBytes(UTF_8), handle.getBytes(UTF_8), SCRYPT_COST, SCRYPT_BLOCKS, 1, KEY_BYTES);
    }

    private static Optional<byte[]> run(int mode, byte[] key, byte[] nonce, byte[] input) {
        try {
            var cipher = Cipher.getInstance("AES/GCM/NoPadding");
            cipher.init(mode, new SecretKeySpec(key, "AES"), new GCMParameterSpec(TAG_BITS, nonce));
            return Optional.of(cipher.doFinal(input));
        } catch (AEADBadTagException _) {
            return Optional.empty();
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException(e);
        }
    }

    private static byte[] random(int length) {
        var bytes = new byte[length];
        RANDOM.nextBytes(bytes);
        return bytes;
    }
}
