package io.spirula.cli.repair;

import static io.spirula.cli.flags.PoolFlags.USAGE;

import com.google.gson.JsonArray;
import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.flags.Sizes;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.Printer;
import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.peers.RecordedPeers;
import io.spirula.rbd.repair.Finding;
import io.spirula.rbd.repair.Mirrors;
import io.spirula.rbd.repair.Scrub;
import io.spirula.rbd.repair.ScrubReport;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.util.List;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
        name = "scrub",
        description = "Check a pool's data, names, links and object maps, and heal damaged blocks from a mirror.",
        customSynopsis = USAGE + "[POOL]")
public final class ScrubCommand implements Runnable {
    @Mixin
    private PoolFlags flags = new PoolFlags();

    @Option(
            names = "--rate",
            paramLabel = "SIZE",
            converter = Sizes.Bytes.class,
            description = "Read at most this much a second. Default: no limit.")
    private long bytesPerSecond;

    @Option(
            names = "--heal-from",
            paramLabel = "STORE",
            description = "A store with copies of the images. Default: the pool's mirror peers.")
    private Optional<String> source = Optional.empty();

    @Mixin
    private Printer output = new Printer();

    private final JsonArray findings = new JsonArray();

    @Override
    public void run() {
        var place = flags.place();
        if (!place.namespace().isEmpty()) {
            throw Errno.INVALID.because("a scrub covers a whole pool; leave out the namespace");
        }
        var address = source.map(StoreAddress::parse);
        try (ObjectStore store = flags.open()) {
            Mirrors mirrors = address.isPresent()
                    ? _ -> List.of(() -> Stores.openExisting(address.get()))
                    : Mirrors.peers(store, pool -> new RecordedPeers(store::newSession, pool));
            conclude(
                    store,
                    place.pool(),
                    Scrub.run(store, store.pool(place.pool()), mirrors, bytesPerSecond, this::show));
        }
    }

    private void show(Finding finding) {
        if (output.isJson()) {
            findings.add(Json.object("kind", finding.kind().label(), "text", finding.text()));
        } else {
            output.writer().println(finding.kind().label() + ": " + finding.text());
            output.writer().flush();
        }
    }

    private void conclude(ObjectStore store, String pool, ScrubReport report) {
        String checksums = Scrub.hasChecksums(store)
                ? Sizes.text(report.bytes()) + " held against checksums"
                : "checksums are left to Ceph's deep scrub";
        output.print(
                Json.object(
                        "pool", pool, "checked_bytes", report.bytes(), "faults", report.faults(), "findings", findings),
                List.of("pool " + pool + ": " + checksums + "; faults: " + report.faults()));
        if (report.faults() > 0) {
            throw Errno.IO.because("pool '" + pool + "' has faults; the gravest: " + report.gravest());
        }
    }
}
