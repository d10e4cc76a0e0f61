package io.spirula.rbd.repair;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** What one look finds wrong with a namespace's names, headers and links. Work that is going on can look wrong too. */
final class StructureCheck {
    private static final String RECOVER = "; see `spirula recover`";

    private final ObjectStore store;
    private final CloneLinks family;
    private final List<Finding> findings = new ArrayList<>();
    private final List<FoundImage> whole = new ArrayList<>();

    StructureCheck(ObjectStore store, Namespace namespace) {
        this.store = store;
        family = new CloneLinks(store);
        var survey = new NamespaceScan(store, namespace);
        survey.unreadableNames()
                .forEach(name -> add(Finding.Kind.DIRECTORY, "the id object of '" + name + "' is damaged" + RECOVER));
        for (var remains : survey.images()) {
            if (remains.header.isEmpty()) {
                checkHeadless(remains, remains.image.namespace().equals(namespace));
            } else if (remains.image.namespace().equals(namespace)) {
                whole.add(remains);
                checkName(remains);
                checkParent(remains, remains.header.get());
                checkClones(remains, remains.header.get());
            }
        }
    }

    List<Finding> findings() {
        return findings;
    }

    /** The images that have a header. */
    List<FoundImage> whole() {
        return whole;
    }

    private void checkHeadless(FoundImage remains, boolean isAtHome) {
        boolean named = remains.names().findAny().isPresent() || remains.trashEntry.isPresent();
        if (remains.hasHeaderObject) {
            add(Finding.Kind.HEADER, remains + " has a damaged header" + RECOVER);
        } else if (remains.hasLostHeader() && named) {
            add(Finding.Kind.HEADER, remains + " has lost its header" + RECOVER);
        } else if (remains.hasLostHeader()) {
            String home =
                    isAtHome ? "" : " in pool " + remains.image.namespace().poolId();
            add(Finding.Kind.ORPHAN, remains + " has data objects, and no header" + home + RECOVER);
        } else if (named) {
            add(Finding.Kind.LEFTOVER, remains + " has a name and nothing else; remove it");
        } else if (remains.hasJournal || !remains.maps.isEmpty()) {
            add(
                    Finding.Kind.LEFTOVER,
                    remains + " has left a journal or an object map; `spirula rados rm` removes objects");
        }
    }

    private void checkName(FoundImage remains) {
        if (remains.trashEntry.isPresent()) {
            return;
        }
        Optional<String> name = remains.names().findFirst();
        if (name.filter(remains::isListedAs).isEmpty()) {
            add(Finding.Kind.DIRECTORY, remains + " is in neither the directory nor the trash" + RECOVER);
        } else if (remains.idNames.isEmpty()) {
            add(Finding.Kind.LEFTOVER, remains + " is half made or half removed, or has lost its id object" + RECOVER);
        }
    }

    private void checkParent(FoundImage remains, ImageHeader header) {
        CloneLinks.parentOf(header).filter(_ -> remains.isInService()).ifPresent(parent -> {
            if (family.find(parent).isEmpty()) {
                add(Finding.Kind.PARENT, remains + " inherits from " + parent + ", which is missing" + RECOVER);
            } else if (!family.lists(parent, header.image())) {
                add(Finding.Kind.PARENT, remains + " inherits from " + parent + ", which does not list it" + RECOVER);
            }
        });
    }

    private void checkClones(FoundImage remains, ImageHeader header) {
        header.snapshots().stream()
                .filter(snapshot -> snapshot.childCount() > 0)
                .forEach(snapshot -> {
                    var ref = new SnapshotRef(header.image(), snapshot.id());
                    for (var clone : family.children(ref)) {
                        boolean needsIt = NamespaceScan.ifOpenToUs(() -> NamespaceScan.header(store, clone)
                                        .flatMap(CloneLinks::parentOf)
                                        .equals(Optional.of(ref)))
                                .orElse(true);
                        if (!needsIt) {
                            add(
                                    Finding.Kind.LEFTOVER,
                                    "snapshot '" + snapshot.name() + "' of " + remains + " is kept for " + clone
                                            + ", which is lost or no longer its clone");
                        }
                    }
                });
    }

    private void add(Finding.Kind kind, String text) {
        findings.add(new Finding(kind, text));
    }
}
