package io.spirula.cli.roles;

import io.spirula.cli.process.DaemonLauncher;
import io.spirula.cli.process.StderrLog;
import io.spirula.csi.node.fuse.FuseKeeper;
import java.nio.file.Path;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(name = "fuse-keeper", description = "Hold a node service's FUSE connections open while it restarts.")
public final class FuseKeeperCommand implements Runnable {
    private static final List<String> SMALL_JVM = List.of("-Xint", "-Xms8m", "-Xmn4m", "-Xmx32m");

    @Option(names = "--state-dir", required = true, paramLabel = "DIR", description = "That of the node service.")
    private Path stateDirectory = Path.of("");

    @Option(names = "--until-idle", hidden = true)
    private boolean untilIdle;

    /** Starts a keeper as a daemon, which ends once it has neither a node service nor a FUSE connection. */
    static Process startBeside(Path stateDirectory) {
        return DaemonLauncher.start(
                SMALL_JVM,
                List.of("fuse-keeper", "--until-idle", "--state-dir=" + stateDirectory),
                stateDirectory.resolve("keeper.log"));
    }

    @Override
    public void run() {
        StderrLog.configure(StderrLog.Format.TEXT, StderrLog.Threshold.INFO);
        FuseKeeper.run(stateDirectory, untilIdle);
    }
}
