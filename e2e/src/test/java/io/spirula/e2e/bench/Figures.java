package io.spirula.e2e.bench;

import java.util.List;
import java.util.Locale;
import java.util.function.DoubleSupplier;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;

/** Repeated measurements of one thing, in rising order. */
record Figures(List<Double> values) {
    static Figures of(DoubleStream measured) {
        return new Figures(measured.sorted().boxed().toList());
    }

    static Figures repeat(int times, DoubleSupplier measure) {
        return of(IntStream.range(0, times).mapToDouble(_ -> measure.getAsDouble()));
    }

    static double millis(Runnable work) {
        long began = System.nanoTime();
        work.run();
        return (System.nanoTime() - began) / 1e6;
    }

    double median() {
        return values.get(values.size() / 2);
    }

    /** The ratio of the medians, and in brackets the least and the greatest ratio of any two measurements. */
    String against(Figures peer) {
        return String.format(
                Locale.ROOT,
                "%.2f (%.2f–%.2f)",
                median() / peer.median(),
                values.getFirst() / peer.values.getLast(),
                values.getLast() / peer.values.getFirst());
    }

    /** The median. */
    @Override
    public String toString() {
        return text(median());
    }

    static String text(double value) {
        return String.format(Locale.ROOT, value < 10 ? "%.2f" : value < 100 ? "%.1f" : "%,.0f", value);
    }
}
