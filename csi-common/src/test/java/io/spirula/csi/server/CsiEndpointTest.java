package io.spirula.csi.server;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.grpc.BindableService;
import io.spirula.csi.client.CsiClient;
import io.spirula.proto.csi.GetPluginInfoRequest;
import java.io.IOException;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.ServerSocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class CsiEndpointTest {
    private static final List<BindableService> IDENTITY = List.of(new IdentityService("test.example", "1"));

    @Test
    void replacesAStaleSocketButNotALiveOne(@TempDir Path directory) throws Exception {
        var endpoint = CsiEndpoint.parse("unix://" + directory.resolve("csi.sock"));
        ServerSocketChannel.open(StandardProtocolFamily.UNIX)
                .bind(UnixDomainSocketAddress.of(endpoint.socket()))
                .close();
        try (var _ = endpoint.serve(IDENTITY);
                var client = CsiClient.connect(endpoint)) {
            assertThatThrownBy(() -> endpoint.serve(IDENTITY)).hasMessageContaining("another process is serving");
            assertThat(client.identity()
                            .getPluginInfo(GetPluginInfoRequest.getDefaultInstance())
                            .getName())
                    .isEqualTo("test.example");
        }
    }

    @Test
    void leavesAFileAlone(@TempDir Path directory) throws IOException {
        Path file = Files.writeString(directory.resolve("notes"), "mine");
        assertThatThrownBy(() -> new CsiEndpoint(file).serve(IDENTITY)).hasMessageContaining("is not a socket");
        assertThat(file).hasContent("mine");
    }

    @Test
    void servesOnlyUnixSockets() {
        assertThatThrownBy(() -> CsiEndpoint.parse("tcp://127.0.0.1:1")).hasMessageContaining("unix:///PATH");
    }
}
