package io.spirula.e2e.csi;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import io.spirula.cli.Spirula;
import io.spirula.rbd.testing.CephLab;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.RandomAccessFile;
import java.io.StringWriter;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** {@code spirula serve} under the NBD clients that people use. */
@Tag("mounts")
class ServeTest {
    private static final int SIZE = 32 << 20;
    private static final int DATA_AT = 8 << 20;
    private static final int DATA_BYTES = 5 << 20;

    private final List<Process> servers = new ArrayList<>();
    private Path directory;
    private Path original;

    @BeforeEach
    void makeFile(@TempDir Path temporary) throws IOException {
        directory = temporary;
        original = directory.resolve("original");
        var data = new byte[DATA_BYTES];
        new SplittableRandom(1).nextBytes(data);
        try (var file = new RandomAccessFile(original.toFile(), "rw")) {
            file.setLength(SIZE);
            file.seek(DATA_AT);
            file.write(data);
        }
    }

    @AfterEach
    void stopServers() {
        servers.forEach(Process::destroy);
        servers.forEach(server -> server.onExit()
                .completeOnTimeout(server, 1, TimeUnit.MINUTES)
                .join()
                .destroyForcibly());
        servers.clear();
    }

    @ParameterizedTest
    @EnumSource
    void theUsualClientsCopyCompareMapAndVerify(TestStore.Type type) throws Exception {
        try (var store = TestStore.create(type, directory)) {
            spirula(store, "create disk --size 32M");
            String uri = serve(store, "disk --socket " + directory.resolve("disk.sock"));
            JsonObject info =
                    JsonParser.parseString(run("nbdinfo --json " + uri)).getAsJsonObject();
            assertThat(info.get("protocol").getAsString()).isEqualTo("newstyle-fixed");
            JsonObject export = info.getAsJsonArray("exports").get(0).getAsJsonObject();
            assertThat(export.get("export-size").getAsInt()).isEqualTo(SIZE);
            assertThat(List.of("can_flush", "can_fua", "can_trim", "can_zero", "can_multi_conn", "can_df"))
                    .allMatch(flag -> export.get(flag).getAsBoolean());

            run("fio --name=verify --ioengine=nbd --uri=" + uri + " --rw=randwrite --bsrange=512-128k --iodepth=16"
                    + " --numjobs=2 --size=16m --offset_increment=16m --verify=crc32c --verify_state_save=0");
            run("qemu-img convert -n -f raw -O raw " + original + " " + uri);
            run("qemu-img compare -f raw -F raw " + original + " " + uri);
            assertThat(dataRanges(uri)).containsExactly(DATA_AT + "+" + DATA_BYTES);

            spirula(store, "snap create disk@first");
            run("qemu-io -f raw " + uri + " -c", "write -f -P 7 0 1M");
            assertThat(status("qemu-img compare -f raw -F raw " + original + " " + uri))
                    .isEqualTo(1);
            String snapshot = serve(store, "disk@first --socket " + directory.resolve("first.sock"));
            run("nbdinfo --is read-only " + snapshot);
            assertThat(status("nbdcopy " + original + " " + snapshot)).isNotZero();
            run("nbdcopy --connections=4 " + snapshot + " " + directory.resolve("copy"));
            assertThat(Files.mismatch(original, directory.resolve("copy"))).isEqualTo(-1);

            run("nbdcopy --connections=4 --flush " + original + " " + uri);
            run("qemu-img compare -f raw -F raw " + snapshot + " " + uri);
            stopServers();
            if (type == TestStore.Type.CEPH) {
                run("qemu-img compare -f raw -F raw " + original + " rbd:" + store.pool() + "/disk:conf="
                        + CephLab.config());
            }
        }
    }

    @Test
    void tcpServesOnlyClientsThatTheAuthorityVouchesFor() throws Exception {
        Path trusted = certify("trusted");
        Path stranger = certify("stranger");
        Files.copy(trusted.resolve("ca.crt"), stranger.resolve("ca-cert.pem"), StandardCopyOption.REPLACE_EXISTING);
        var store = TestStore.create(TestStore.Type.EMBEDDED, directory);
        spirula(store, "create disk --size 32M");
        String address = serve(store, "disk --listen 127.0.0.1:0 --tls-dir " + trusted);
        String uri = address + "/?tls-certificates=" + trusted;
        run("nbdcopy " + original + " " + uri);
        assertThat(run("nbdinfo " + uri)).contains("with TLS");
        run("qemu-img compare --object tls-creds-x509,id=tls,endpoint=client,dir=" + trusted
                + " --image-opts driver=file,filename=" + original
                + " driver=nbd,host=127.0.0.1,tls-creds=tls,port="
                + URI.create(address).getPort());
        assertThat(status("nbdinfo " + address + "/?tls-certificates=" + stranger))
                .isNotZero();
        assertThat(status("nbdinfo " + address.replace("nbds:", "nbd:"))).isNotZero();
        assertThat(status(SpirulaProcess.cachedCommand(
                        "serve", "disk", "--listen", "127.0.0.1:0", "--store", store.address())))
                .isNotZero();
        assertThat(directory.resolve("output")).content().contains("needs either --tls-dir");
    }

    /** An authority and one certificate for both ends, under our names and under those of GnuTLS's users. */
    private Path certify(String name) throws Exception {
        Path home = Files.createDirectory(directory.resolve(name));
        String request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 2 ";
        run((request + "-subj /CN=authority -addext keyUsage=keyCertSign -keyout %1$s/ca.key -out %1$s/ca.crt")
                .formatted(home));
        run((request + "-subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
                        + " -CA %1$s/ca.crt -CAkey %1$s/ca.key -keyout %1$s/tls.key -out %1$s/tls.crt")
                .formatted(home));
        Files.copy(home.resolve("ca.crt"), home.resolve("ca-cert.pem"));
        Files.copy(home.resolve("tls.crt"), home.resolve("client-cert.pem"));
        Files.copy(home.resolve("tls.key"), home.resolve("client-key.pem"));
        return home;
    }

    private List<String> dataRanges(String uri) throws Exception {
        return JsonParser.parseString(run("qemu-img map -f raw --output=json " + uri))
                .getAsJsonArray()
                .asList()
                .stream()
                .map(JsonElement::getAsJsonObject)
                .filter(range -> range.get("data").getAsBoolean())
                .map(range -> range.get("start") + "+" + range.get("length"))
                .toList();
    }

    private static List<String> words(TestStore store, String words) {
        return List.of((words + " --pool " + store.pool() + " --store " + store.address()).split(" ", -1));
    }

    private static void spirula(TestStore store, String words) {
        var output = new StringWriter();
        assertThat(Spirula.run(words(store, words), new PrintWriter(output), new PrintWriter(output)))
                .as(output::toString)
                .isZero();
    }

    /** Gives the URI that the server prints. */
    private String serve(TestStore store, String words) throws IOException {
        var command = SpirulaProcess.cachedCommand();
        command.addAll(words(store, "serve " + words));
        Path log = Files.createTempFile(directory, "serve", ".log");
        Process server = new ProcessBuilder(command).redirectError(log.toFile()).start();
        servers.add(server);
        String uri = server.inputReader().readLine();
        assertThat(uri).as(Files.readString(log)).startsWith("nbd");
        return uri;
    }

    private String run(String words, String... more) throws Exception {
        int status = status(
                Stream.concat(Stream.of(words.split(" ", -1)), Stream.of(more)).toList());
        String output = Files.readString(directory.resolve("output"));
        assertThat(status).as("%s: %s", words, output).isZero();
        return output;
    }

    private int status(String words) throws Exception {
        return status(List.of(words.split(" ", -1)));
    }

    private int status(List<String> command) throws Exception {
        return Host.run(command, directory.resolve("output"));
    }
}
