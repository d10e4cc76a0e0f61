package io.spirula.cli.process;

import java.util.Objects;

/** This program's version, from the manifest of its jar. */
public final class BuildVersion {
    private BuildVersion() {}

    public static String get() {
        return Objects.requireNonNullElse(BuildVersion.class.getPackage().getImplementationVersion(), "unreleased");
    }
}
