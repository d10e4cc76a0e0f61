package io.spirula.cli.demo;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.Programs;
import io.spirula.proto.csi.Volume;
import java.nio.file.Files;
import java.nio.file.Path;

/** A file on a volume that the node service has mounted. {@code dd} does the I/O: this process serves the device, and must not wait on it. */
record MountedDisk(CsiClient client, Volume volume, Path directory) implements Demo.Disk {
    static final String NODE = "demo";

    @Override
    public String verb() {
        return "mount";
    }

    @Override
    public void open() {
        HostFiles.attempt("make a staging directory", () -> Files.createDirectory(path("staging")));
        client.attach(volume, NODE);
        client.stage(volume, path("staging"));
        client.publish(volume, path("staging"), path("pod"), false);
    }

    @Override
    public void write(byte[] data) {
        HostFiles.attempt("write a temporary file", () -> Files.write(path("buffer"), data));
        copy(path("buffer"), path("pod").resolve("data"), "conv=notrunc,fsync");
    }

    @Override
    public byte[] read(int bytes) {
        copy(path("pod").resolve("data"), path("buffer"), "iflag=direct");
        return HostFiles.attempt("read a temporary file", () -> Files.readAllBytes(path("buffer")));
    }

    @Override
    public void close() {
        client.unpublish(volume, path("pod"));
        client.unstage(volume, path("staging"));
        client.detach(volume, NODE);
    }

    private Path path(String purpose) {
        return directory.resolve(purpose + "-" + volume.getVolumeId());
    }

    private static void copy(Path from, Path to, String flag) {
        Programs.installed().check("dd", "if=" + from, "of=" + to, "bs=4M", flag);
    }
}
