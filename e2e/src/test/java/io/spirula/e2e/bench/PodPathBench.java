package io.spirula.e2e.bench;

import io.spirula.csi.node.attach.LoopDevices;
import io.spirula.csi.node.fuse.FuseServer;
import io.spirula.csi.node.host.Libc;
import io.spirula.csi.node.host.Mounts;
import io.spirula.csi.node.host.Programs;
import io.spirula.e2e.bench.Fio.Load;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.device.BlockDevice.Io;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.lang.foreign.MemorySegment;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** What a pod sees: fio on a staged raw volume, beside the same FUSE server and loop device over a plain file. */
@Tag("bench")
@Timeout(value = 1, unit = TimeUnit.HOURS)
class PodPathBench {
    private static final long BYTES = 1L << 30;
    private static final List<Load> LOADS =
            Stream.of(Load.values()).filter(load -> load != Load.SCATTERED_READ).toList();

    @TempDir
    private Path directory;

    @Test
    void measure() throws IOException {
        var report = Report.begin("On a staged volume, in operations a second", "Behind FUSE and loop", LOADS);
        var file = overFile();
        report.row("plain file", file);
        var local = overStore(directory.resolve("local"));
        report.row("embedded", local);
        List<Figures> remote;
        try (var _ = Stores.open(directory.resolve("remote").toString())) {
            remote = overStore(directory.resolve("remote"));
        }
        report.row("remote", remote);
        report.row("embedded / plain file", ratios(local, file));
        report.row("remote / plain file", ratios(remote, file));
    }

    private List<Figures> overStore(Path store) throws IOException {
        try (var driver = Standalone.start(Files.createTempDirectory(directory, "node"), store);
                var volume = driver.attach("volume", BYTES)) {
            return run(volume.device());
        }
    }

    private List<Figures> overFile() throws IOException {
        var mounts = new Mounts(Programs.installed());
        var loops = new LoopDevices(Programs.installed());
        Path point = Files.createDirectory(directory.resolve("mount"));
        String name = "bench-" + UUID.randomUUID();
        int descriptor = Libc.open(Path.of("/dev/fuse"));
        try (var file = new RandomAccessFile(directory.resolve("file").toFile(), "rw")) {
            file.setLength(BYTES);
            mounts.mountFuse(descriptor, point);
            var server = FuseServer.start(descriptor, name, new PlainFile(file.getChannel()));
            try {
                return run(loops.attach(point.resolve(name), false).path());
            } finally {
                loops.detachAll(name);
                mounts.unmount(point);
                server.ended().join();
            }
        } finally {
            Libc.close(descriptor);
        }
    }

    private static List<Figures> run(Path device) {
        var fio = Fio.onDevice(device);
        fio.fill();
        var figures = LOADS.stream().map(load -> fio.measure(load, () -> {})).toList();
        Child.run("sync", "--file-system", System.getProperty("java.io.tmpdir"));
        return figures;
    }

    private static List<String> ratios(List<Figures> ours, List<Figures> peer) {
        return IntStream.range(0, LOADS.size())
                .mapToObj(i -> ours.get(i).against(peer.get(i)))
                .toList();
    }

    private record PlainFile(FileChannel file) implements BlockDevice {
        @Override
        public long size() {
            return BYTES;
        }

        @Override
        public CompletableFuture<Void> submit(Io io) {
            try {
                switch (io) {
                    case Read(long offset, MemorySegment into) -> file.read(into.asByteBuffer(), offset);
                    case Write(long offset, MemorySegment data) -> file.write(data.asByteBuffer(), offset);
                    case Flush _ -> file.force(false);
                    case Discard _, Zero _ -> throw Errno.UNSUPPORTED.because("the benchmark frees nothing");
                }
                return Futures.done();
            } catch (IOException e) {
                return CompletableFuture.failedFuture(e);
            }
        }
    }
}
