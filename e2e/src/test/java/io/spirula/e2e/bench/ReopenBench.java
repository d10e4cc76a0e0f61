package io.spirula.e2e.bench;

import io.spirula.e2e.bench.Fio.Load;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.ToDoubleFunction;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Kills the owner of an embedded store under the same load at two sizes, and compares its memory and its return. */
@Tag("bench")
class ReopenBench {
    private static final long SMALL_MIB = Long.getLong("spirula.bench.diskMib", 1024);

    /** Just short of the length of log that makes a checkpoint due. */
    private static final String TAIL = "--io_size=240m";

    private record Round(double loadedMib, double reopenMillis, double reopenedMib) {}

    @TempDir
    private Path directory;

    @Test
    void measure() {
        List<Round> small = rounds(SMALL_MIB);
        List<Round> large = rounds(10 * SMALL_MIB);
        var report = Report.begin(
                "`spirula serve`, killed after random reads and 240 MiB of random writes",
                List.of("What", SMALL_MIB + " MiB of data", 10 * SMALL_MIB + " MiB of data", "Ratio"));
        report.row("Most resident under the load, MiB", compare(small, large, Round::loadedMib));
        report.row("From launch to serving with the lock, ms", compare(small, large, Round::reopenMillis));
        report.row("Most resident until then, MiB", compare(small, large, Round::reopenedMib));
    }

    private List<Round> rounds(long mib) {
        Path store = directory.resolve("store-" + mib);
        Child.run(Child.SPIRULA, "create", "disk", "--size=" + mib + "M", "--store", store);
        try (var served = serve(store)) {
            served.fio().fill();
        }
        var rounds = new ArrayList<Round>();
        while (rounds.size() < Fio.ROUNDS) {
            double loadedMib;
            try (var served = serve(store)) {
                served.fio().run(Load.RANDOM_READ, TAIL, "--randrepeat=0");
                served.fio().run(Load.RANDOM_WRITE, TAIL, "--randrepeat=0");
                loadedMib = mostResidentMib(served);
                served.server().process().destroyForcibly();
            }
            long began = System.nanoTime();
            try (var served = serve(store)) {
                rounds.add(new Round(loadedMib, (System.nanoTime() - began) / 1e6, mostResidentMib(served)));
            }
        }
        return rounds;
    }

    private Served serve(Path store) {
        Path socket = directory.resolve("nbd.sock");
        return Served.by(socket, Child.SPIRULA, "serve", "disk", "--exclusive", "--store", store, "--socket");
    }

    private static double mostResidentMib(Served served) {
        return Child.figure(served.server().process().toHandle(), "status", "VmHWM") / 1024.0;
    }

    private static List<Object> compare(List<Round> small, List<Round> large, ToDoubleFunction<Round> figure) {
        Figures ofSmall = Figures.of(small.stream().mapToDouble(figure));
        Figures ofLarge = Figures.of(large.stream().mapToDouble(figure));
        return List.of(ofSmall, ofLarge, ofLarge.against(ofSmall));
    }
}
