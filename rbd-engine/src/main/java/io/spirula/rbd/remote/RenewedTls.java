package io.spirula.rbd.remote;

import io.netty.buffer.ByteBufAllocator;
import io.netty.handler.ssl.ApplicationProtocolNegotiator;
import io.netty.handler.ssl.SslContext;
import io.spirula.rbd.store.StoreException;
import java.nio.file.Path;
import java.util.List;
import javax.net.ssl.SSLEngine;
import javax.net.ssl.SSLSessionContext;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A server's TLS that looks at its files at each handshake. Files that do not load leave the last good ones in use. */
@SuppressWarnings("deprecation") // SslContext's own abstract method returns a deprecated type
public final class RenewedTls extends SslContext {
    private static final Logger LOG = LoggerFactory.getLogger(RenewedTls.class);

    private TlsFiles files;
    private volatile SslContext context;

    public RenewedTls(Path directory) {
        files = TlsFiles.read(directory);
        context = files.forServer();
    }

    private synchronized SslContext renewed() {
        try {
            TlsFiles now = TlsFiles.read(files.directory());
            if (!now.equals(files)) {
                files = now;
                context = now.forServer();
            }
        } catch (StoreException e) {
            LOG.warn("keeping the earlier certificates: {}", e.getMessage());
        }
        return context;
    }

    @Override
    public SSLEngine newEngine(ByteBufAllocator allocator) {
        return renewed().newEngine(allocator);
    }

    @Override
    public SSLEngine newEngine(ByteBufAllocator allocator, String peerHost, int peerPort) {
        return renewed().newEngine(allocator, peerHost, peerPort);
    }

    @Override
    public boolean isClient() {
        return false;
    }

    @Override
    public List<String> cipherSuites() {
        return context.cipherSuites();
    }

    @Override
    public ApplicationProtocolNegotiator applicationProtocolNegotiator() {
        return context.applicationProtocolNegotiator();
    }

    @Override
    public SSLSessionContext sessionContext() {
        return context.sessionContext();
    }
}
