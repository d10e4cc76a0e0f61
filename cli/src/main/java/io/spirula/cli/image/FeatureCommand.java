package io.spirula.cli.image;

import static io.spirula.cli.flags.PoolFlags.USAGE;

import io.spirula.cli.flags.ImageFlags;
import io.spirula.cli.flags.JournalFlags;
import io.spirula.cli.flags.NewImageFlags;
import io.spirula.cli.flags.PoolMirroring;
import io.spirula.cli.flags.Spec;
import io.spirula.rbd.journal.Epoch;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.store.Errno;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(name = "feature", description = "Turn an image's features on and off.")
public final class FeatureCommand {
    @Command(
            description = "Enable exclusive-lock, object-map with fast-diff, or journaling.",
            customSynopsis = USAGE + "IMAGE FEATURE...")
    void enable(@Mixin ImageFlags flags, @Mixin JournalFlags journal) {
        Spec spec = flags.image();
        var features = features(flags);
        flags.on(spec, target -> {
            var header = target.header();
            if (!Collections.disjoint(header.features(), features)
                    && !header.features().stream()
                            .filter(features::contains)
                            .toList()
                            .equals(List.of(Feature.OBJECT_MAP))) {
                throw Errno.INVALID.because(spec + " already has one of those features; `spirula info` shows them");
            }
            var options = journal.options(target.store());
            boolean mayHaveJournal = header.has(Feature.EXCLUSIVE_LOCK) || features.contains(Feature.EXCLUSIVE_LOCK);
            if (features.contains(Feature.JOURNALING) && mayHaveJournal && !options.equals(JournalOptions.DEFAULT)) {
                new Journal(target.store(), target.ref()).create(options, Epoch.HERE);
            }
            target.change(image -> image.setFeatures(features, true));
            PoolMirroring.follow(target.store(), target.ref());
        });
    }

    @Command(description = "Disable any of those, or deep-flatten.", customSynopsis = USAGE + "IMAGE FEATURE...")
    void disable(@Mixin ImageFlags flags) {
        Spec spec = flags.image();
        var features = features(flags);
        flags.on(
                spec,
                target -> target.change(image -> {
                    if (features.stream()
                            .anyMatch(feature -> feature != Feature.FAST_DIFF
                                    && !image.header().has(feature))) {
                        throw Errno.INVALID.because(
                                spec + " already lacks one of those features; `spirula info` shows them");
                    }
                    if (features.contains(Feature.JOURNALING)) {
                        PoolMirroring.leave(target.store(), target.ref());
                    }
                    image.setFeatures(features, false);
                }));
    }

    private static Set<Feature> features(ImageFlags flags) {
        var words = new ArrayList<>(List.of(flags.next("a feature")));
        words.addAll(flags.rest());
        return NewImageFlags.features(
                words.stream().flatMap(word -> Stream.of(word.split(","))).toList());
    }
}
