package io.spirula.cli.repair;

import static io.spirula.cli.flags.PoolFlags.USAGE;

import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.flags.Sizes;
import io.spirula.cli.flags.Spec;
import io.spirula.cli.output.Json;
import io.spirula.cli.output.Printer;
import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.local.IndexRebuild;
import io.spirula.rbd.repair.Assembly;
import io.spirula.rbd.repair.Known;
import io.spirula.rbd.repair.Plan;
import io.spirula.rbd.repair.Recovery;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
        name = "recover",
        description = "Bring images back from what is left of them. Without --apply it only shows its plan.",
        customSynopsis = {
            USAGE + "[POOL[/NAMESPACE]]",
            "       " + USAGE + "--index",
            "       " + USAGE + "--from-files DIR IMAGE"
        })
public final class RecoverCommand implements Runnable {
    @Mixin
    private PoolFlags flags = new PoolFlags();

    @Option(names = "--apply", description = "Carry the plan out.")
    private boolean apply;

    @Option(names = "--index", description = "Rebuild the index of an embedded store that nobody has open.")
    private boolean index;

    @Option(names = "--from-files", paramLabel = "DIR", description = "Make IMAGE from the rbd_data files under DIR.")
    private Optional<Path> folder = Optional.empty();

    @Option(names = "--image-id", paramLabel = "ID", description = "Recover only the image with this id.")
    private Optional<String> imageId = Optional.empty();

    @Option(
            names = {"-s", "--size"},
            paramLabel = "SIZE",
            converter = Sizes.Mebibytes.class,
            description = "The lost image's size, in MiB if it has no unit.")
    private Optional<Long> size = Optional.empty();

    @Option(
            names = "--object-size",
            paramLabel = "SIZE",
            converter = Sizes.Bytes.class,
            description = "Its object size.")
    private Optional<Long> objectSize = Optional.empty();

    @Option(
            names = "--stripe-unit",
            paramLabel = "SIZE",
            converter = Sizes.Bytes.class,
            description = "Its stripe unit.")
    private Optional<Long> stripeUnit = Optional.empty();

    @Option(names = "--stripe-count", paramLabel = "COUNT", description = "Its stripe count.")
    private Optional<Long> stripeCount = Optional.empty();

    @Mixin
    private Printer output = new Printer();

    @Override
    public void run() {
        if (index) {
            carryOut(indexPlan());
        } else if (folder.isPresent()) {
            carryOut(assemblyPlan(folder.get()));
        } else {
            Spec place = flags.place();
            Known known = known();
            try (ObjectStore store = flags.open()) {
                carryOut(Recovery.plan(store, place.in(store), imageId, known));
            }
        }
    }

    private Plan indexPlan() {
        flags.requireAllTaken();
        if (folder.isPresent() || imageId.isPresent() || !known().equals(Known.NOTHING)) {
            throw Errno.INVALID.because("--index rebuilds a whole store exactly; leave out the flags about an image");
        }
        if (!(flags.address() instanceof StoreAddress.Directory(Path path))) {
            throw Errno.INVALID.because("--index needs --store to be the directory of an embedded store");
        }
        var rebuild = new IndexRebuild(path);
        return new Plan(List.of(new Plan.Step(rebuild.describe(), List.of(), rebuild::run)));
    }

    private Plan assemblyPlan(Path files) {
        Spec image = flags.spec(Optional.empty(), Optional.empty(), "the image to make")
                .withoutSnapshot();
        flags.requireAllTaken();
        var assembly = new Assembly(files, imageId, known());
        return assembly.plan("image " + image, () -> {
            try (ObjectStore store = flags.openOrCreate()) {
                assembly.create(store, image.in(store), image.name());
            }
        });
    }

    private Known known() {
        if (stripeUnit.isPresent() != stripeCount.isPresent()) {
            throw Errno.INVALID.because("give both --stripe-unit and --stripe-count, or neither");
        }
        if (objectSize.filter(bytes -> Long.bitCount(bytes) != 1).isPresent()) {
            throw Errno.INVALID.because("an object size is a power of two");
        }
        return new Known(size, objectSize.map(Long::numberOfTrailingZeros), stripeUnit, stripeCount);
    }

    /** The whole plan is shown before its first step runs. */
    private void carryOut(Plan plan) {
        var lines = new ArrayList<String>();
        for (var step : plan.steps()) {
            lines.add(step.action());
            step.guesses().forEach(guess -> lines.add("  guessed " + guess));
        }
        var steps = plan.steps().stream()
                .map(step -> Json.object("action", step.action(), "guesses", step.guesses()))
                .toList();
        output.print(Json.object("steps", steps), lines);
        if (apply) {
            plan.apply();
        }
        if (!output.isJson()) {
            String outcome = apply ? "Done." : "Nothing was changed. Add --apply to carry this out.";
            output.writer().println(steps.isEmpty() ? "There is nothing to recover." : outcome);
            output.writer().flush();
        }
    }
}
