package io.spirula.cli.device;

import picocli.CommandLine.Command;

@Command(
        name = "device",
        description = "Map, unmap and list block devices.",
        subcommands = {MapCommand.class, UnmapCommand.class, DeviceCommand.ListCommand.class})
public final class DeviceCommand {
    private DeviceCommand() {}

    @Command(name = "list", aliases = "ls", description = "List the mapped images.")
    static final class ListCommand extends ShowMappedCommand {}
}
