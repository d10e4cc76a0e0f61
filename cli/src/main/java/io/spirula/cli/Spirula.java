package io.spirula.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.cli.demo.DemoCommand;
import io.spirula.cli.device.DeviceCommand;
import io.spirula.cli.device.MapCommand;
import io.spirula.cli.device.ServeCommand;
import io.spirula.cli.device.ShowMappedCommand;
import io.spirula.cli.device.UnmapCommand;
import io.spirula.cli.group.GroupCommand;
import io.spirula.cli.help.CompletionCommand;
import io.spirula.cli.help.VerbHeading;
import io.spirula.cli.image.BenchCommand;
import io.spirula.cli.image.CopyVerbs;
import io.spirula.cli.image.DiffCommand;
import io.spirula.cli.image.DiskUsageCommand;
import io.spirula.cli.image.FeatureCommand;
import io.spirula.cli.image.ImageMetaCommand;
import io.spirula.cli.image.ImageVerbs;
import io.spirula.cli.image.JournalCommand;
import io.spirula.cli.image.ListingVerbs;
import io.spirula.cli.image.LockCommand;
import io.spirula.cli.image.ObjectMapCommand;
import io.spirula.cli.image.SnapCommand;
import io.spirula.cli.image.TrashCommand;
import io.spirula.cli.mirror.MirrorCommand;
import io.spirula.cli.pool.NamespaceCommand;
import io.spirula.cli.pool.PoolCommand;
import io.spirula.cli.pool.RadosCommand;
import io.spirula.cli.process.BuildVersion;
import io.spirula.cli.process.HeapTrimmer;
import io.spirula.cli.process.StderrLog;
import io.spirula.cli.repair.LocateCommand;
import io.spirula.cli.repair.RecoverCommand;
import io.spirula.cli.repair.ScrubCommand;
import io.spirula.cli.roles.CsiControllerCommand;
import io.spirula.cli.roles.CsiNodeCommand;
import io.spirula.cli.roles.FuseKeeperCommand;
import io.spirula.cli.roles.OperatorCommand;
import io.spirula.cli.roles.StandaloneCommand;
import io.spirula.cli.stream.StreamVerbs;
import io.spirula.cli.volumes.VolumesCommand;
import io.spirula.csi.node.host.IoFlusher;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.io.PrintWriter;
import java.io.UncheckedIOException;
import java.lang.reflect.AnnotatedElement;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.NoSuchFileException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.function.Predicate;
import org.slf4j.LoggerFactory;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.IVersionProvider;
import picocli.CommandLine.Model.UsageMessageSpec;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.ScopeType;
import picocli.CommandLine.UnmatchedArgumentException;

/** The entry point. A failure is one line on standard error, and its error number is the exit status, as with {@code rbd}. */
@Command(
        name = "spirula",
        description = "Block storage for Kubernetes.",
        mixinStandardHelpOptions = true,
        scope = ScopeType.INHERIT,
        versionProvider = Spirula.Version.class)
public final class Spirula {
    /** The only list of verbs, so none can lack a heading. */
    private static final List<VerbHeading> HEADINGS = List.of(
            new VerbHeading("Get started", DemoCommand.class, CompletionCommand.class),
            new VerbHeading(
                    "Create and change images",
                    ImageVerbs.class,
                    TrashCommand.class,
                    FeatureCommand.class,
                    ImageMetaCommand.class,
                    LockCommand.class),
            new VerbHeading(
                    "Inspect images",
                    ListingVerbs.class,
                    DiskUsageCommand.class,
                    DiffCommand.class,
                    BenchCommand.class),
            new VerbHeading(
                    "Snapshot, clone and copy",
                    SnapCommand.class,
                    GroupCommand.class,
                    CopyVerbs.class,
                    CopyVerbs.Deep.class),
            new VerbHeading("Export and import", StreamVerbs.class),
            new VerbHeading(
                    "Use an image as a block device",
                    MapCommand.class,
                    UnmapCommand.class,
                    ShowMappedCommand.class,
                    DeviceCommand.class,
                    ServeCommand.class),
            new VerbHeading("Mirror to other sites", MirrorCommand.class, JournalCommand.class),
            new VerbHeading("Manage pools and objects", PoolCommand.class, NamespaceCommand.class, RadosCommand.class),
            new VerbHeading(
                    "Check and repair",
                    ScrubCommand.class,
                    LocateCommand.class,
                    RecoverCommand.class,
                    ObjectMapCommand.class),
            new VerbHeading("Manage Kubernetes volumes", VolumesCommand.class),
            new VerbHeading(
                    "Run the CSI driver and the operator",
                    StandaloneCommand.class,
                    CsiControllerCommand.class,
                    CsiNodeCommand.class,
                    FuseKeeperCommand.class,
                    OperatorCommand.class));

    /** The flags without a value that may come before the verb. */
    private static final Set<String> SWITCHES =
            Set.of("--no-progress", "--pretty-format", "-h", "--help", "-V", "--version");

    private Spirula() {}

    public static void main(String[] arguments) {
        if (arguments.length > 0 && Set.of("csi-node", "standalone").contains(arguments[0])) {
            IoFlusher.become();
        }
        HeapTrimmer.start();
        StderrLog.configure(StderrLog.Format.TEXT, StderrLog.Threshold.WARN);
        System.exit(run(
                List.of(arguments),
                new PrintWriter(System.out, true, UTF_8),
                new PrintWriter(System.err, true, UTF_8)));
    }

    /** Runs a command in this process, and returns its exit status. */
    public static int run(List<String> arguments, PrintWriter out, PrintWriter err) {
        int verb = nextWord(arguments, 0);
        var root = commandLine(verb < arguments.size() ? arguments.get(verb) : "");
        return root.setOut(out).setErr(err).execute(verbsFirst(root, arguments).toArray(String[]::new));
    }

    /** As with {@code rbd}, flags may come before and between the verbs. */
    private static List<String> verbsFirst(CommandLine root, List<String> arguments) {
        var ordered = new ArrayList<>(arguments);
        CommandLine command = root;
        for (int verbs = 0, next = nextWord(ordered, 0); next < ordered.size(); next = nextWord(ordered, ++verbs)) {
            command = command.getSubcommands().get(ordered.get(next));
            if (command == null) {
                break;
            }
            ordered.add(verbs, ordered.remove(next));
        }
        return ordered;
    }

    /** The index of the next word that is neither a flag nor a flag's value. */
    private static int nextWord(List<String> words, int from) {
        int at = from;
        while (at < words.size() && words.get(at).startsWith("-")) {
            at += SWITCHES.contains(words.get(at)) || words.get(at).contains("=") ? 1 : 2;
        }
        return at;
    }

    /** Building the model of every verb would slow each start, so for a known verb only that one is built. */
    static CommandLine commandLine(String verb) {
        var all = new LinkedHashMap<AnnotatedElement, Command>();
        HEADINGS.stream().flatMap(VerbHeading::verbs).forEach(each -> all.put(each, each.getAnnotation(Command.class)));
        Predicate<Command> isNamed = command ->
                command.name().equals(verb) || List.of(command.aliases()).contains(verb);
        // The completion script is generated from the flags of all verbs.
        if (!verb.equals(CompletionCommand.NAME) && all.values().stream().anyMatch(isNamed)) {
            all.values().removeIf(isNamed.negate());
        }
        var root = new CommandLine(new Spirula());
        all.keySet().forEach(root::addSubcommand);
        var sections = new LinkedHashMap<>(root.getHelpSectionMap());
        sections.remove(UsageMessageSpec.SECTION_KEY_COMMAND_LIST_HEADING);
        sections.put(UsageMessageSpec.SECTION_KEY_COMMAND_LIST, help -> VerbHeading.render(HEADINGS, help));
        root.getCommandSpec().usageMessage().sectionMap(sections);
        return root.setExpandAtFiles(false)
                .setCaseInsensitiveEnumValuesAllowed(true)
                .setParameterExceptionHandler((failure, _) -> reportUsage(failure))
                .setExecutionExceptionHandler((failure, command, _) -> report(failure, command));
    }

    private static int reportUsage(ParameterException failure) {
        CommandLine command = failure.getCommandLine();
        String hint = "see '" + command.getCommandSpec().qualifiedName() + " --help'";
        if (failure instanceof UnmatchedArgumentException unmatched
                && !unmatched.getSuggestions().isEmpty()) {
            hint = "did you mean '" + unmatched.getSuggestions().getFirst() + "'?";
        }
        command.getErr().println("spirula: " + failure.getMessage() + "; " + hint);
        return Errno.INVALID.number();
    }

    private static int report(Exception failure, CommandLine command) {
        LoggerFactory.getLogger(Spirula.class).debug("the command failed", failure);
        var known = typed(failure);
        String message = Objects.requireNonNullElse(known.getMessage(), known.toString());
        command.getErr().println("spirula: " + message.replace('\n', ' '));
        return known instanceof StoreException typed ? typed.errno().number() : CommandLine.ExitCode.SOFTWARE;
    }

    /** Java's commonest file errors have only the path as their message. */
    private static Exception typed(Exception failure) {
        return switch (failure) {
            case UncheckedIOException wrapper -> typed(Objects.requireNonNull(wrapper.getCause()));
            case NoSuchFileException missing -> Errno.NOT_FOUND.because("there is no file " + missing.getFile());
            case FileAlreadyExistsException taken -> Errno.EXISTS.because(taken.getFile() + " already exists");
            case AccessDeniedException denied ->
                Errno.ACCESS_DENIED.because("no permission to use " + denied.getFile());
            default -> failure;
        };
    }

    static final class Version implements IVersionProvider {
        @Override
        public String[] getVersion() {
            return new String[] {"spirula " + BuildVersion.get()};
        }
    }
}
