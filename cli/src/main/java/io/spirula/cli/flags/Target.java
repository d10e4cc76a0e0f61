package io.spirula.cli.flags;

import io.spirula.cli.output.ProgressBar;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.util.function.Consumer;

/** An image or snapshot that a command works on. */
public record Target(ObjectStore store, Spec spec, ImageRef ref, long snapshotId) {
    public static Target find(ObjectStore store, Spec spec) {
        var images = new Images(store, spec.in(store));
        return of(
                store,
                spec,
                images.find(spec.name())
                        .orElseThrow(() -> Errno.NOT_FOUND.because(
                                images.list().containsKey(spec.name())
                                        ? "image '" + spec.name()
                                                + "' is half made or half removed; `spirula rm` removes it, and `spirula recover` looks for a way back"
                                        : spec.place() + " has no image '" + spec.name()
                                                + "'; `spirula ls` lists the images")));
    }

    /** Finds a half-made or half-removed image too. */
    public static Target findListed(ObjectStore store, Spec spec) {
        var images = new Images(store, spec.in(store));
        return of(store, spec, images.find(spec.name()).orElseGet(() -> images.listed(spec.name())));
    }

    /** For an image that is known by its id. */
    public static Target of(ObjectStore store, Spec spec, ImageRef ref) {
        var head = new Target(store, spec, ref, ObjectStore.HEAD);
        return spec.snapshot().map(name -> head.at(head.snapshot(name).id())).orElse(head);
    }

    /** Visits a namespace's images by name, and skips those that are half made or are removed meanwhile. */
    public static void forEachIn(ObjectStore store, Spec place, Consumer<Target> visitor) {
        var images = new Images(store, place.in(store));
        for (String name : images.list().keySet()) {
            try {
                images.find(name).ifPresent(ref -> visitor.accept(of(store, place.named(name), ref)));
            } catch (StoreException e) {
                if (e.errno() != Errno.NOT_FOUND || images.find(name).isPresent()) {
                    throw e;
                }
            }
        }
    }

    public Target at(long otherSnapshotId) {
        return new Target(store, spec, ref, otherSnapshotId);
    }

    public ImageHeader header() {
        return Image.describe(store, ref);
    }

    public Snapshot snapshot(String name) {
        return header().snapshot(name)
                .orElseThrow(() -> Errno.NOT_FOUND.because(
                        "image '" + spec.name() + "' has no snapshot '" + name + "'; `spirula snap ls` lists them"));
    }

    /** Opens the snapshot, or else the head. */
    public Image openToRead() {
        return Image.openToRead(store, ref, snapshotId);
    }

    /** Opens the image for writing, in shared mode. A failure names the image as the user did. */
    public void change(Consumer<Image> work) {
        byName(() -> {
            try (var image = Image.open(store, ref, Access.SHARED)) {
                work.accept(image);
            }
        });
    }

    public void change(ProgressBar progress, String label, Consumer<Image> work) {
        change(image -> progress.during(label, report -> {
            image.reportProgressTo(report);
            work.accept(image);
        }));
    }

    /** Runs work whose failures name the image by its id, and puts the name in place of that. */
    public void byName(Runnable work) {
        try {
            work.run();
        } catch (StoreException e) {
            String message = String.valueOf(e.getMessage());
            throw spec.name().isEmpty()
                    ? e
                    : e.errno().because(message.replace(ref.toString(), "image " + spec.named(spec.name())), e);
        }
    }
}
