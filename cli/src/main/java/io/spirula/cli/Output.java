package io.spirula.cli;

import static java.util.Objects.requireNonNull;

import com.google.gson.GsonBuilder;
import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** Prints a report as JSON, or as indented text with the same keys. */
final class Output {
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

    static void line(@Nullable CommandSpec command, String text) {
        var out = requireNonNull(command).commandLine().getOut();
        out.println(text);
        out.flush();
    }

    void print(JsonElement report) {
        if (format == Format.JSON) {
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
            line(command, indent + key + ":" + (value.isJsonPrimitive() ? " " + value.getAsString() : ""));
            if (!value.isJsonPrimitive()) {
                plain(value, indent + "  ");
            }
        });
    }
}
