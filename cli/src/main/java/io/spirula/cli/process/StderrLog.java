package io.spirula.cli.process;

import ch.qos.logback.classic.Level;
import ch.qos.logback.classic.LoggerContext;
import ch.qos.logback.classic.spi.ILoggingEvent;
import ch.qos.logback.classic.spi.ThrowableProxyUtil;
import ch.qos.logback.core.AppenderBase;
import com.google.gson.JsonObject;
import java.time.Instant;
import java.util.Locale;
import java.util.stream.Collectors;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Writes the log to standard error, one event a line. */
public final class StderrLog extends AppenderBase<ILoggingEvent> {
    public enum Format {
        TEXT,
        JSON
    }

    public enum Threshold {
        ERROR,
        WARN,
        INFO,
        DEBUG
    }

    private final Format format;

    private StderrLog(Format format) {
        this.format = format;
    }

    public static void configure(Format format, Threshold threshold) {
        var context = (LoggerContext) LoggerFactory.getILoggerFactory();
        context.reset();
        install(context, format, threshold);
    }

    static void install(LoggerContext context, Format format, Threshold threshold) {
        var appender = new StderrLog(format);
        appender.setContext(context);
        appender.start();
        var root = context.getLogger(Logger.ROOT_LOGGER_NAME);
        root.addAppender(appender);
        // Libraries stay at WARN, because at DEBUG Netty would log whole requests, secrets included.
        root.setLevel(threshold == Threshold.ERROR ? Level.ERROR : Level.WARN);
        context.getLogger("io.spirula").setLevel(Level.toLevel(threshold.name()));
    }

    @Override
    protected void append(ILoggingEvent event) {
        var fields = new JsonObject();
        fields.addProperty("time", Instant.ofEpochMilli(event.getTimeStamp()).toString());
        fields.addProperty("level", event.getLevel().toString().toLowerCase(Locale.ROOT));
        fields.addProperty(
                "logger", event.getLoggerName().substring(event.getLoggerName().lastIndexOf('.') + 1));
        fields.addProperty("message", event.getFormattedMessage());
        if (event.getKeyValuePairs() != null) {
            event.getKeyValuePairs().forEach(pair -> {
                if (pair.value instanceof Number number) {
                    fields.addProperty(pair.key, number);
                } else {
                    fields.addProperty(pair.key, String.valueOf(pair.value));
                }
            });
        }
        if (event.getThrowableProxy() != null) {
            fields.addProperty("trace", ThrowableProxyUtil.asString(event.getThrowableProxy()));
        }
        System.err.println(format == Format.JSON ? fields.toString() : logfmt(fields));
    }

    private static String logfmt(JsonObject fields) {
        return fields.entrySet().stream()
                .map(field -> {
                    String text = field.getValue().getAsString();
                    return field.getKey() + "=" + (text.matches("[\\w:./-]+") ? text : field.getValue());
                })
                .collect(Collectors.joining(" "));
    }
}
