package io.spirula.rbd.classes;

import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Query;

/** Finds and runs a class method. */
public final class ObjectClasses {
    private ObjectClasses() {}

    /** Runs a method that changes the object. One that is not known here fails with UNSUPPORTED, as on an OSD. */
    public static void write(ClassContext object, Change.Call call) {
        throw Errno.UNSUPPORTED.because("no class method " + call.className() + "." + call.method());
    }

    public static byte[] read(ClassContext object, Query.Call call) {
        throw Errno.UNSUPPORTED.because("no class method " + call.className() + "." + call.method());
    }
}
