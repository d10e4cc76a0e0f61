package io.spirula.csi.cluster;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class ClusterConfigTest {
    private Path file;
    private ClusterConfig config;

    @BeforeEach
    void start(@TempDir Path directory) {
        file = directory.resolve("config.json");
        config = new ClusterConfig(file);
    }

    private void write(String monitors) throws IOException {
        Files.writeString(file, """
                [{"clusterID": "east", "monitors": [%s], "rbd": {"radosNamespace": "a", "mirrorCount": 1}, "nfs": {}},
                 {"clusterID": "west", "monitors": ["west.example"]}]""".formatted(monitors));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "192.0.2.1",
                "192.0.2.1:6789",
                "[2001:db8::1]",
                "[2001:db8::1]:3300",
                "mon-a.rook-ceph.svc:3300",
                "v2:192.0.2.1:3300",
                "[v2:192.0.2.1:3300,v1:192.0.2.1:6789]",
                "[v2:[2001:db8::1]:3300/0,v1:[2001:db8::1]:6789/0]",
                "a.example,b.example"
            })
    void keepsEveryValidFormOfAddress(String monitor) throws IOException {
        write('"' + monitor + '"');
        assertThat(config.entry("east")).isEqualTo(new ClusterConfig.Entry(List.of(monitor), "a"));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "",
                "2001:db8::1:3300",
                "[2001:db8::g]",
                "192.0.2.300",
                "192.0.2",
                "host:0",
                "host:70000",
                "[v2:]",
                "a b",
                "[192.0.2.1]"
            })
    void refusesAMalformedAddressByName(String monitor) throws IOException {
        write('"' + monitor + '"');
        assertThatThrownBy(() -> config.entry("east"))
                .hasMessageContainingAll("'east'", "malformed address '" + monitor + "'");
        assertThat(config.entry("west").monitors()).containsExactly("west.example");
    }

    @Test
    void aBadEditLeavesTheLastGoodListInUse() throws IOException {
        write("");
        assertThatThrownBy(() -> config.entry("east")).hasMessageContainingAll("'east'", "'monitors' is empty");
        write("\"192.0.2.1\"");
        assertThat(config.entry("east").monitors()).containsExactly("192.0.2.1");
        write("");
        assertThat(config.entry("east").monitors()).containsExactly("192.0.2.1");
        for (String broken : List.of("", "[{", "{}", "null", "[null]", "[{\"clusterID\": \"../x\"}]")) {
            Files.writeString(file, broken);
            assertThat(config.entry("east").monitors()).containsExactly("192.0.2.1");
        }
        write("\"192.0.2.2\"");
        assertThat(config.entry("east").monitors()).containsExactly("192.0.2.2");
    }

    @Test
    void aMissingFileHasNoClusters() {
        assertThat(config.ids()).isEmpty();
        assertThatThrownBy(() -> config.entry("east"))
                .hasMessageContainingAll("'east' is not configured", file.toString());
    }

    @ParameterizedTest
    @ValueSource(strings = {"UTF-8", "UTF-16LE", "UTF-16BE"})
    void readsAFileAsPeopleSaveIt(String charset) throws IOException {
        Files.writeString(file, """
        \ufeff[ // the old site\r
          {"clusterId": " east", "Monitors": ["192.0.2.1\\n",], "RBD": {"radosnamespace ": "shop\u00a0"}},\r
        ]\r
        """, Charset.forName(charset));
        assertThat(config.entry("east")).isEqualTo(new ClusterConfig.Entry(List.of("192.0.2.1"), "shop"));
    }
}
