package io.spirula.cli.output;

import static java.util.Objects.requireNonNull;

import com.google.gson.GsonBuilder;
import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import java.io.PrintWriter;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** Prints a report as JSON or as text. */
public final class Printer {
    enum Format {
        PLAIN,
        JSON
    }

    @Option(names = "--format", paramLabel = "FORMAT", description = "plain (the default) or json.")
    private Format format = Format.PLAIN;

    @Option(names = "--pretty-format", description = "Indent the JSON.")
    private boolean pretty;

    @Spec(Spec.Target.MIXEE)
    private @Nullable CommandSpec command;

    public static void line(@Nullable CommandSpec command, String text) {
        var out = requireNonNull(command).commandLine().getOut();
        out.println(text);
        out.flush();
    }

    /** For what the user must know of a command that succeeds. */
    public static void warn(@Nullable CommandSpec command, String text) {
        requireNonNull(command).commandLine().getErr().println("spirula: " + text);
    }

    public boolean isJson() {
        return format == Format.JSON;
    }

    public PrintWriter writer() {
        return requireNonNull(command).commandLine().getOut();
    }

    /** For a report whose text has a form of its own. */
    public void print(JsonElement report, List<String> text) {
        if (isJson()) {
            print(report);
        } else {
            text.forEach(each -> line(command, each));
        }
    }

    /** Prints JSON item by item, for a list that may not fit in memory. */
    public void printArray(Stream<JsonObject> items) {
        var out = writer();
        String before = "[";
        for (var each = items.iterator(); each.hasNext(); before = ",") {
            out.print(before + (pretty ? "\n  " : "") + each.next());
        }
        line(command, before.equals("[") ? "[]" : (pretty ? "\n]" : "]"));
    }

    /** The text is indented, with the same keys. */
    public void print(JsonElement report) {
        if (isJson()) {
            line(
                    command,
                    pretty
                            ? new GsonBuilder()
                                    .setPrettyPrinting()
                                    .disableHtmlEscaping()
                                    .create()
                                    .toJson(report)
                            : report.toString());
        } else {
            plain(report, "");
        }
    }

    private void plain(JsonElement report, String indent) {
        if (report instanceof JsonArray items) {
            for (int i = 0; i < items.size(); i++) {
                if (i > 0) {
                    line(command, "");
                }
                plain(items.get(i), indent);
            }
            return;
        }
        report.getAsJsonObject().asMap().forEach((key, value) -> {
            if (value.isJsonPrimitive()) {
                line(command, indent + key + ": " + value.getAsString());
            } else if (value instanceof JsonArray items
                    && !items.isEmpty()
                    && items.get(0).isJsonPrimitive()) {
                line(command, indent + key + ": " + items);
            } else {
                line(command, indent + key + ":");
                plain(value, indent + "  ");
            }
        });
    }
}
