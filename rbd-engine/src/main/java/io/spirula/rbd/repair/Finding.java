package io.spirula.rbd.repair;

import java.util.Locale;

/** Something that a scrub found. The text names the subject, and says what to do. */
public record Finding(Kind kind, String text) {
    /** The gravest first. */
    public enum Kind {
        /** An object with blocks that cannot be read, and that no mirror had. */
        DAMAGE,
        HEADER,
        PARENT,
        DIRECTORY,
        OBJECT_MAP,
        /** Data objects that no image owns. */
        ORPHAN,
        /** What work that was cut short, or is still going on, has left. It endangers no data. */
        LEFTOVER,
        /** An object whose damage has been mended. */
        HEALED;

        public boolean isFault() {
            return this != LEFTOVER && this != HEALED;
        }

        public String label() {
            return name().toLowerCase(Locale.ROOT).replace('_', '-');
        }
    }
}
