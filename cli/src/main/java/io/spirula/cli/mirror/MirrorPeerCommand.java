package io.spirula.cli.mirror;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.spirula.cli.output.Printer;
import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.peers.Route;
import io.spirula.rbd.peers.Token;
import io.spirula.rbd.records.MirrorPeer.Direction;
import io.spirula.rbd.store.Errno;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

@Command(name = "peer", description = "The other sites of a pool.", subcommands = MirrorPeerCommand.Bootstrap.class)
final class MirrorPeerCommand {
    @Spec
    private @Nullable CommandSpec command;

    @Command(description = "Add a peer by its store's address, and print its UUID.")
    void add(
            @Mixin MirrorFlags spec,
            @Mixin Link link,
            @Parameters(arity = "1..2", paramLabel = "[POOL] STORE", hideParamSyntax = true) List<String> arguments) {
        var route = new Route.Address(StoreAddress.parse(arguments.getLast()), link.tlsDirectory);
        spec.onSite(
                spec.poolBefore(arguments),
                site -> Printer.line(
                        command, site.addPeer(route, link.direction()).uuid()));
    }

    @Command(description = "Forget a peer and its key.")
    void remove(
            @Mixin MirrorFlags spec,
            @Parameters(arity = "1..2", paramLabel = "[POOL] UUID", hideParamSyntax = true) List<String> arguments) {
        spec.onSite(spec.poolBefore(arguments), site -> site.removePeer(arguments.getLast()));
    }

    /** How this site uses a peer. */
    static final class Link {
        @Option(names = "--direction", paramLabel = "DIRECTION", description = "rx-only, or rx-tx (the default).")
        private String direction = "rx-tx";

        @Option(
                names = "--remote-tls-dir",
                paramLabel = "DIR",
                description = "Has ca.crt, tls.crt and tls.key for a grpcs:// peer. Default: $$SPIRULA_TLS_DIR.")
        private Optional<Path> tlsDirectory = Optional.empty();

        Direction direction() {
            return switch (direction) {
                case "rx-only" -> Direction.RX;
                case "rx-tx" -> Direction.RX_TX;
                default -> throw Errno.INVALID.because("--direction must be rx-only or rx-tx");
            };
        }
    }

    /** How peers know this site. */
    static final class Self {
        @Option(names = "--site-name", paramLabel = "NAME", description = "This site's name.")
        private Optional<String> name = Optional.empty();

        @Option(
                names = "--site-address",
                paramLabel = "STORE",
                description = "Where peers find this store, if it is embedded. Default: as --store.")
        private Optional<String> address = Optional.empty();

        StoreAddress address(MirrorFlags spec) {
            return address.map(StoreAddress::parse).orElseGet(spec::address);
        }
    }

    @Command(name = "bootstrap", description = "Pair two sites by a token.")
    static final class Bootstrap {
        @Spec
        private @Nullable CommandSpec command;

        @Command(description = "Print a token for another site to import. Ceph's holds a key.")
        void create(
                @Mixin MirrorFlags spec,
                @Mixin Self self,
                @Parameters(arity = "0..1", paramLabel = "POOL") @Nullable String pool) {
            StoreAddress address = self.address(spec);
            spec.onSite(spec.pool(pool), site -> {
                site.requireEnabled();
                self.name.ifPresent(site::rename);
                Printer.line(command, site.createToken(address).reveal());
            });
        }

        @Command(name = "import", description = "Add the peer of a token, which is read from a file or from - .")
        void importToken(
                @Mixin MirrorFlags spec,
                @Mixin Self self,
                @Mixin Link link,
                @Parameters(arity = "1..2", paramLabel = "[POOL] FILE", hideParamSyntax = true)
                        List<String> arguments) {
            Token token = Token.parse(read(arguments.getLast())).withTls(link.tlsDirectory);
            Direction direction = link.direction();
            StoreAddress address = self.address(spec);
            spec.onSite(spec.poolBefore(arguments), site -> {
                self.name.ifPresent(site::rename);
                site.importToken(token, direction, address);
            });
        }

        private static String read(String file) {
            try (InputStream input = file.equals("-") ? System.in : Files.newInputStream(Path.of(file))) {
                return new String(input.readNBytes(Token.MAX_LENGTH + 1), ISO_8859_1);
            } catch (IOException _) {
                // The message leaves out the argument, in case the user gave the token in place of a path.
                throw Errno.INVALID.because("cannot read the token's file; give a path, or - for standard input");
            }
        }
    }
}
