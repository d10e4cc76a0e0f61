package io.spirula.rbd.remote;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.grpc.netty.GrpcSslContexts;
import io.netty.handler.ssl.ClientAuth;
import io.netty.handler.ssl.SslContext;
import io.netty.handler.ssl.SslContextBuilder;
import io.netty.handler.ssl.SslProvider;
import io.spirula.rbd.store.Errno;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.function.Supplier;
import javax.net.ssl.SSLException;

/** The PEM files {@code ca.crt}, {@code tls.crt} and {@code tls.key} of a directory, as they were at one time. */
record TlsFiles(Path directory, String authorities, String certificate, String key) {
    private static final int MAX_FILE_BYTES = 1 << 20;

    static TlsFiles read(Path directory) {
        return new TlsFiles(
                directory, read(directory, "ca.crt"), read(directory, "tls.crt"), read(directory, "tls.key"));
    }

    private static String read(Path directory, String name) {
        try (InputStream file = Files.newInputStream(directory.resolve(name))) {
            return new String(file.readNBytes(MAX_FILE_BYTES), ISO_8859_1);
        } catch (IOException e) {
            throw Errno.INVALID.because("mutual TLS needs ca.crt, tls.crt and tls.key in " + directory + ": " + e, e);
        }
    }

    SslContext forClient() {
        return build(() -> SslContextBuilder.forClient().keyManager(stream(certificate), stream(key)));
    }

    SslContext forServer() {
        return build(() ->
                SslContextBuilder.forServer(stream(certificate), stream(key)).clientAuth(ClientAuth.REQUIRE));
    }

    private SslContext build(Supplier<SslContextBuilder> identity) {
        try {
            return GrpcSslContexts.configure(identity.get().trustManager(stream(authorities)), SslProvider.JDK)
                    .protocols("TLSv1.3")
                    .build();
        } catch (SSLException | IllegalArgumentException e) {
            throw Errno.INVALID.because(this + " are not PEM certificates with a PKCS#8 key: " + e.getMessage(), e);
        }
    }

    private static InputStream stream(String pem) {
        return new ByteArrayInputStream(pem.getBytes(ISO_8859_1));
    }

    /** Leaves the key out. */
    @Override
    public String toString() {
        return "the TLS files in " + directory;
    }
}
