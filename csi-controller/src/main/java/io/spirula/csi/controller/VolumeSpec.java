package io.spirula.csi.controller;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.SizeRange;
import io.spirula.csi.request.VolumeParameters;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;

/**
 * A valid request for a volume.
 *
 * @param leastBytes the smallest size that its filesystem fits
 */
record VolumeSpec(String name, SizeRange size, long leastBytes, VolumeParameters parameters, Optional<Source> source) {
    /** What the journal records before anything is made. */
    Map<String, String> intent() {
        var values = new HashMap<String, String>();
        values.put(Entry.PARAMETERS, parameters.fingerprint());
        parameters.owner().ifPresent(owner -> values.put(Entry.OWNER, owner));
        source.ifPresent(
                from -> values.put(Source.key(from.kind()), from.handle().toString()));
        return values;
    }

    /** Fails unless an earlier request of this name asked for the same. ceph-csi records neither of the two. */
    void requireSameAs(Entry earlier) {
        earlier.get(Entry.PARAMETERS).ifPresent(fingerprint -> {
            if (!fingerprint.equals(parameters.fingerprint())) {
                throw conflict("other parameters");
            }
            if (!Source.of(earlier)
                    .map(from -> from.handle().uuid())
                    .equals(source.map(from -> from.handle().uuid()))) {
                throw conflict("another source");
            }
        });
    }

    CsiException conflict(String difference) {
        return Fault.CONFLICT.because("a volume named " + Fields.quote(name) + " exists with " + difference);
    }
}
