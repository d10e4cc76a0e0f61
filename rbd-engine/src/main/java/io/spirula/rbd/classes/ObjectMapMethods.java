package io.spirula.rbd.classes;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.records.Coded;
import io.spirula.rbd.records.ObjectState;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import java.lang.foreign.MemorySegment;
import java.util.Optional;
import java.util.stream.LongStream;

/** An {@code rbd_object_map} object. */
record ObjectMapMethods(ClassContext object) {
    void resize(Decoder in) {
        long count = in.u64();
        var fill = Coded.of(ObjectState.class, in.u8());
        if (count < 0 || count > ObjectStates.MAX_COUNT) {
            throw Errno.INVALID.because("an object map holds at most " + ObjectStates.MAX_COUNT + " objects");
        }
        var before = object.size() == 0 ? new ObjectStates(0) : load();
        if (fill == ObjectState.ABSENT
                ? before.nextPresent(count) < before.count()
                : !LongStream.range(count, before.count()).allMatch(dropped -> before.get(dropped) == fill)) {
            throw Errno.STALE.because("objects past the new end are still in use");
        }
        var after = before.resized(count);
        if (fill != ObjectState.ABSENT) {
            LongStream.range(before.count(), count).forEach(added -> after.set(added, fill));
        }
        save(after);
    }

    /** Touches only the blocks in range, since this is on the path of every first write to an object. */
    void update(Decoder in) {
        long first = in.u64();
        long end = in.u64();
        var state = Coded.of(ObjectState.class, in.u8());
        Optional<ObjectState> only = in.bool() ? Optional.of(Coded.of(ObjectState.class, in.u8())) : Optional.empty();
        requireMap();
        long count = ObjectStates.decodeCount(new Decoder(object.data(0, ObjectStates.HEADER_BYTES)));
        if (first < 0 || first >= end || end > count) {
            throw Errno.OUT_OF_RANGE.because("the objects lie outside the map");
        }
        for (long block = first / ObjectStates.OBJECTS_PER_BLOCK;
                block * ObjectStates.OBJECTS_PER_BLOCK < end;
                block++) {
            long base = block * ObjectStates.OBJECTS_PER_BLOCK;
            long offset = ObjectStates.HEADER_BYTES + block * ObjectStates.BLOCK_BYTES;
            long inBlock = Math.min(ObjectStates.OBJECTS_PER_BLOCK, count - base);
            byte[] bits = object.data(offset, ObjectStates.byteCount(inBlock));
            long crcOffset = ObjectStates.crcOffset(count, block);
            if (new Decoder(object.data(crcOffset, 4)).u32() != ObjectStates.blockCrc(bits, 0)) {
                throw Errno.INVALID.because("the object map fails its checksum");
            }
            var states = new ObjectStates(inBlock, bits);
            if (only.filter(wanted -> wanted != ObjectState.ABSENT).isPresent() && states.nextPresent(0) == inBlock) {
                continue;
            }
            boolean changed = false;
            for (long i = Math.max(first - base, 0); i < Math.min(end - base, inBlock); i++) {
                var current = states.get(i);
                if (current != state && only.map(current::matches).orElse(true)) {
                    states.set(i, state);
                    changed = true;
                }
            }
            if (changed) {
                write(offset, bits);
                write(
                        crcOffset,
                        new Encoder().u32(ObjectStates.blockCrc(bits, 0)).toBytes());
            }
        }
    }

    void snapshotAdded() {
        var states = load();
        if (states.markAllClean()) {
            save(states);
        }
    }

    /** What changed in the removed snapshot now counts as a change in this map, which follows it. */
    void snapshotRemoved(Decoder in) {
        var removed = ObjectStates.decode(in.rest());
        var states = load();
        boolean changed = false;
        for (long i = states.nextPresent(0); i < states.count(); i = states.nextPresent(i + 1)) {
            if (states.get(i) == ObjectState.CLEAN && (i >= removed.count() || removed.get(i) == ObjectState.EXISTS)) {
                states.set(i, ObjectState.EXISTS);
                changed = true;
            }
        }
        if (changed) {
            save(states);
        }
    }

    private ObjectStates load() {
        requireMap();
        return ObjectStates.decode(object.data());
    }

    private void requireMap() {
        if (object.size() == 0) {
            throw Errno.NOT_FOUND.because("the object map does not exist");
        }
    }

    private void save(ObjectStates states) {
        states.toChanges().forEach(object::apply);
    }

    private void write(long offset, byte[] bytes) {
        object.apply(new Change.Write(offset, MemorySegment.ofArray(bytes)));
    }
}
