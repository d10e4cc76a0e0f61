package io.spirula.rbd.local;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.contract.Fixture;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.Query;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;

/** Incompressible data that a seed stands for. */
final class Samples {
    static final int MIB = 1 << 20;

    private Samples() {}

    static byte[] bytes(long seed, int length) {
        byte[] data = new byte[length];
        new SplittableRandom(seed).nextBytes(data);
        return data;
    }

    static Change write(long offset, byte[] data) {
        return new Change.Write(offset, MemorySegment.ofArray(data));
    }

    static byte[] read(Fixture fixture, ObjectId object, long snapshot, long offset, int length) {
        byte[] data = new byte[length];
        return Arrays.copyOf(data, fixture.ask(object, snapshot, new Query.Read(offset, MemorySegment.ofArray(data))));
    }

    static void assertHolds(Fixture fixture, ObjectId object, long snapshot, byte[] expected) {
        assertThat(Arrays.mismatch(read(fixture, object, snapshot, 0, expected.length + 1), expected))
                .as("the first wrong byte of %s", object)
                .isEqualTo(-1);
    }

    /** Writes objects of 64 KiB until the store refuses one for lack of space. */
    static List<ObjectId> fill(Fixture fixture) {
        var objects = new ArrayList<ObjectId>();
        fixture.assertFails(Errno.NO_SPACE, () -> {
            while (true) {
                ObjectId object = fixture.newObject();
                fixture.write(object, write(0, bytes(objects.size(), 64 << 10)));
                objects.add(object);
            }
        });
        return objects;
    }
}
