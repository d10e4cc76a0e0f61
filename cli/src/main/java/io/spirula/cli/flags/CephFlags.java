package io.spirula.cli.flags;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.rados.CephSettings;
import io.spirula.rbd.store.Errno;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import picocli.CommandLine.Option;

/** The flags of Ceph's own tools. Any of them selects Ceph as the store. */
public final class CephFlags {
    private static final int MAX_KEY_FILE_BYTES = 4096;

    @Option(
            names = {"-c", "--conf"},
            paramLabel = "FILE",
            description = "Ceph's configuration.")
    private Optional<Path> config = Optional.empty();

    @Option(
            names = {"--id", "--user"},
            paramLabel = "ID",
            description = "The Ceph user, without 'client.'.")
    private Optional<String> id = Optional.empty();

    @Option(
            names = {"-n", "--name"},
            paramLabel = "NAME",
            description = "The Ceph user, as client.ID.")
    private Optional<String> name = Optional.empty();

    @Option(
            names = {"-m", "--mon_host", "--mon-host"},
            paramLabel = "HOST",
            split = ",",
            description = "Ceph's monitors.")
    private List<String> monitors = new ArrayList<>();

    @Option(
            names = {"-k", "--keyring"},
            paramLabel = "FILE",
            description = "A keyring with the user's key.")
    private Optional<Path> keyring = Optional.empty();

    @Option(
            names = {"-K", "--keyfile"},
            paramLabel = "FILE",
            description = "A file with only the user's key.")
    private Optional<Path> keyFile = Optional.empty();

    /** Empty if none of the flags is given. */
    Optional<CephSettings> settings(Optional<StoreAddress> store) {
        if (monitors.isEmpty() && Stream.of(config, id, name, keyring, keyFile).allMatch(Optional::isEmpty)) {
            return Optional.empty();
        }
        if (!(store.orElse(new StoreAddress.Ceph(null)) instanceof StoreAddress.Ceph ceph)) {
            throw Errno.INVALID.because(
                    "Ceph's flags do not go with the store " + store.orElseThrow() + "; leave out one of the two");
        }
        return Optional.of(new CephSettings(
                config.orElse(ceph.configFile()),
                id.or(() -> name.map(full -> full.replaceFirst("^client\\.", "")))
                        .orElse(null),
                keyFile.map(CephFlags::readKey).orElse(null),
                monitors,
                keyring.orElse(null)));
    }

    private static String readKey(Path file) {
        try (var in = Files.newInputStream(file)) {
            return new String(in.readNBytes(MAX_KEY_FILE_BYTES), UTF_8)
                    .replace("\uFEFF", "")
                    .strip();
        } catch (IOException e) {
            throw Errno.NOT_FOUND.because("cannot read the key file " + file, e);
        }
    }
}
