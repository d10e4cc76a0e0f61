package io.spirula.e2e.bench;

import com.google.gson.JsonParser;
import java.nio.file.Path;
import java.util.List;

/** Runs fio on one target, with data that does not compress. */
record Fio(List<String> target) {
    static final int ROUNDS = Integer.getInteger("spirula.bench.rounds", 3);
    private static final int SECONDS = Integer.getInteger("spirula.bench.seconds", 2);

    /** The JVM compiles for about this long under a new load. The peers get the same, since it also ages the data. */
    private static final int WARM_UP_SECONDS = Integer.getInteger("spirula.bench.warmUp", 6);

    /** In the order of their running. Reads come first, so that they meet the image as it was prepared. */
    enum Load {
        RANDOM_READ("4k randread qd32", "--rw=randread --bs=4k --iodepth=32"),
        LARGE_READ("1M read", "--rw=read --bs=1m --iodepth=8"),
        RANDOM_WRITE("4k randwrite qd32", "--rw=randwrite --bs=4k --iodepth=32"),
        SCATTERED_READ("1M read after that", "--rw=read --bs=1m --iodepth=8"),
        FLUSHED_WRITE("4k write + flush", "--rw=randwrite --bs=4k --iodepth=1 --fsync=1"),
        LARGE_WRITE("1M write", "--rw=write --bs=1m --iodepth=8"),
        /** Without flushes a file of 1 GiB is overwritten in the page cache, and never reaches the disk. */
        DURABLE_WRITE("1M write, flush each 64", "--rw=write --bs=1m --iodepth=8 --fsync=64");

        private final String label;
        private final List<String> flags;

        Load(String label, String flags) {
            this.label = label;
            this.flags = List.of(flags.split(" "));
        }

        @Override
        public String toString() {
            return label;
        }
    }

    record Result(double perSecond, double p99Millis, long bytes) {}

    static Fio onSocket(Path socket) {
        return new Fio(List.of("--ioengine=nbd", "--uri=nbd+unix:///?socket=" + socket));
    }

    static Fio onDevice(Path device) {
        return new Fio(List.of("--ioengine=libaio", "--direct=1", "--filename=" + device));
    }

    void fill() {
        run(Load.LARGE_WRITE, "--refill_buffers", "--end_fsync=1");
    }

    /** Operations a second, after a run that warms the server up. {@code prepare} precedes each run. */
    Figures measure(Load load, Runnable prepare) {
        if (load == Load.RANDOM_READ) {
            run(Load.LARGE_READ); // a virtual machine may have dropped idle data from its cache
        }
        timed(load, WARM_UP_SECONDS);
        return Figures.repeat(ROUNDS, () -> {
            prepare.run();
            return timed(load).perSecond();
        });
    }

    /** Each run has other offsets. */
    Result timed(Load load) {
        return timed(load, SECONDS);
    }

    private Result timed(Load load, int seconds) {
        return run(load, "--time_based", "--runtime=" + seconds, "--randrepeat=0");
    }

    Result run(Load load, String... more) {
        String output = Child.run("fio", "--name=bench", "--output-format=json", target, load.flags, List.of(more));
        var job = JsonParser.parseString(output.substring(output.indexOf('{')))
                .getAsJsonObject()
                .getAsJsonArray("jobs")
                .get(0)
                .getAsJsonObject()
                .getAsJsonObject(load.flags.getFirst().endsWith("read") ? "read" : "write");
        return new Result(
                job.get("iops").getAsDouble(),
                job.getAsJsonObject("clat_ns")
                                .getAsJsonObject("percentile")
                                .get("99.000000")
                                .getAsDouble()
                        / 1e6,
                job.get("io_bytes").getAsLong());
    }
}
