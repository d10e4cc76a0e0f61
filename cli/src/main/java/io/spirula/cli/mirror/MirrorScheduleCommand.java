package io.spirula.cli.mirror;

import com.google.gson.JsonArray;
import com.google.gson.JsonObject;
import io.spirula.cli.output.Printer;
import io.spirula.csi.request.Intervals;
import io.spirula.rbd.store.Errno;
import java.time.Duration;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "schedule", description = "When the primary site's daemon takes an image's mirror snapshots.")
final class MirrorScheduleCommand {
    @Command(description = "Set an image's schedule. It has one at most.")
    void add(
            @Mixin MirrorFlags spec,
            @Option(names = "--image", required = true, paramLabel = "IMAGE") String name,
            @Parameters(paramLabel = "INTERVAL", description = "Such as 10s, 5m, 2h or 1d.") String interval) {
        Duration every = Intervals.parsePositive(interval);
        spec.onImage(name, image -> image.mirror().setSchedule(Optional.of(every)));
    }

    @Command(aliases = "rm", description = "Remove an image's schedule.")
    void remove(
            @Mixin MirrorFlags spec,
            @Option(names = "--image", required = true, paramLabel = "IMAGE") String name,
            @Parameters(arity = "0..1", paramLabel = "INTERVAL", description = "Only if it has this interval.")
                    Optional<String> interval) {
        Optional<Duration> only = interval.map(Intervals::parse);
        spec.onImage(name, image -> {
            if (only.isEmpty() || only.equals(image.mirror().schedule())) {
                image.mirror().setSchedule(Optional.empty());
            }
        });
    }

    @Command(aliases = "ls", description = "Show the schedule of an image, or those of a pool's images.")
    void list(
            @Mixin MirrorFlags spec,
            @Mixin Printer output,
            @Option(names = "--image", paramLabel = "IMAGE") Optional<String> name,
            @Option(
                            names = {"-R", "--recursive"},
                            description = "Of all images in the pool.")
                    boolean recursive) {
        if (name.isPresent() == recursive) {
            throw Errno.INVALID.because("schedules belong to images; give either --image or --recursive");
        }
        if (name.isPresent()) {
            spec.onImage(name.get(), image -> output.print(items(image)));
            return;
        }
        String pool = spec.pool(null);
        spec.onImages(
                pool,
                images -> output.print(MirrorReports.array(images.stream()
                        .filter(image -> image.mirror().schedule().isPresent())
                        .map(image -> {
                            var report = new JsonObject();
                            report.addProperty("pool", pool);
                            report.addProperty("namespace", "");
                            report.addProperty("image", image.name());
                            report.add("items", items(image));
                            return report;
                        }))));
    }

    private static JsonArray items(NamedImage image) {
        return MirrorReports.array(image.mirror().schedule().stream().map(every -> {
            var item = new JsonObject();
            item.addProperty("interval", Intervals.format(every));
            item.addProperty("start_time", "");
            return item;
        }));
    }
}
