package io.spirula.cli.mirror;

import picocli.CommandLine.Command;

@Command(
        name = "mirror",
        description = "Mirror images to other sites.",
        subcommands = {
            MirrorDaemonCommand.class,
            MirrorPoolCommand.class,
            MirrorImageCommand.class,
            MirrorCommand.Snapshot.class
        })
public final class MirrorCommand {
    @Command(name = "snapshot", description = "Mirror snapshots.", subcommands = MirrorScheduleCommand.class)
    static final class Snapshot {}
}
