package io.spirula.cli.flags;

import java.util.Optional;
import picocli.CommandLine.Option;

/** Names an image or one of its snapshots, by argument or by flags. */
public final class SnapshotFlags extends ImageFlags {
    @Option(names = "--snap", paramLabel = "SNAPSHOT", description = "In place of @SNAPSHOT.")
    private Optional<String> snapshot = Optional.empty();

    public Spec imageOrSnapshot() {
        return image(snapshot);
    }

    public Optional<Spec> optionalImageOrSnapshot() {
        return optionalImage(snapshot);
    }

    public Spec snapshot() {
        return imageOrSnapshot().withSnapshot();
    }

    /** The place and the snapshot of an image that is named by its id. */
    public Spec withoutImage() {
        return new Spec(defaults().pool(), defaults().namespace(), "", snapshot);
    }
}
