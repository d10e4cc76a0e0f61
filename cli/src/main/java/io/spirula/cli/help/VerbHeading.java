package io.spirula.cli.help;

import java.lang.reflect.AnnotatedElement;
import java.util.Comparator;
import java.util.List;
import java.util.stream.Stream;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Help;

/**
 * A heading of {@code spirula --help}, with the verbs under it.
 *
 * @param types each is a command, or has commands as its static methods
 */
public record VerbHeading(String title, List<Class<?>> types) {
    public VerbHeading(String title, Class<?>... types) {
        this(title, List.of(types));
    }

    /** The classes and methods that are annotated as commands. */
    public Stream<AnnotatedElement> verbs() {
        return types.stream()
                .flatMap(type -> type.isAnnotationPresent(Command.class)
                        ? Stream.of(type)
                        : CommandLine.getCommandMethods(type, null).stream());
    }

    /** Renders a command's list of verbs under headings, in columns that line up across them. */
    public static String render(List<VerbHeading> headings, Help help) {
        int nameWidth = help.subcommands().keySet().stream()
                .mapToInt(String::length)
                .max()
                .orElse(0);
        var text = new StringBuilder();
        for (VerbHeading heading : headings) {
            text.append(help.createHeading("%n" + heading.title + ":%n")).append(heading.table(help, nameWidth));
        }
        return text.toString();
    }

    private Help.TextTable table(Help help, int nameWidth) {
        int indent = 2;
        int textWidth = help.commandSpec().usageMessage().width() - nameWidth - indent;
        var table = Help.TextTable.forColumns(
                help.colorScheme(),
                new Help.Column(nameWidth + indent, indent, Help.Column.Overflow.SPAN),
                new Help.Column(textWidth, indent, Help.Column.Overflow.WRAP));
        table.indentWrappedLines = 0;
        verbs().map(verb -> verb.getAnnotation(Command.class))
                .filter(verb -> !verb.hidden())
                .sorted(Comparator.comparing(Command::name))
                .forEach(verb -> table.addRowValues(
                        help.allSubcommands().values().stream()
                                .filter(sub -> sub.commandSpec().name().equals(verb.name()))
                                .findFirst()
                                .orElseThrow()
                                .commandNamesText(", "),
                        help.colorScheme().text(verb.description()[0])));
        return table;
    }
}
