package io.spirula.e2e.csi;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.cli.Spirula;
import io.spirula.csi.node.host.HostFiles;
import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.spi.ToolProvider;
import org.junit.platform.engine.discovery.DiscoverySelectors;
import org.junit.platform.launcher.core.LauncherDiscoveryRequestBuilder;
import org.junit.platform.launcher.core.LauncherFactory;

/**
 * An ahead-of-time cache of the tests' class path, like the one in the package. The tests start dozens of JVMs, and
 * without it most of their time goes into loading the same classes, above all in an emulated guest.
 *
 * @param classPath the same classes, but all in jars: the JVM caches nothing from a directory
 * @param options for {@code JAVA_TOOL_OPTIONS}, so that they also reach the processes that the command starts itself
 */
public record ClassCache(String classPath, String options) {
    /** Set in a JVM that runs from a cache, and whose children inherit it. */
    private static final String IN_USE = "spirula.classCache";

    /** The cache must match its users in these. It holds no machine code, since a guest has another processor. */
    private static final String LAYOUT = "-XX:+UseSerialGC -XX:+UseCompactObjectHeaders -XX:TieredStopAtLevel=1"
            + " -XX:+UnlockDiagnosticVMOptions -XX:-AOTAdapterCaching";

    private static ClassCache shared;

    /** Made at the first call, and deleted when this JVM exits. */
    public static synchronized ClassCache get() {
        if (shared == null) {
            shared = Boolean.getBoolean(IN_USE)
                    ? new ClassCache(System.getProperty("java.class.path"), System.getenv("JAVA_TOOL_OPTIONS"))
                    : HostFiles.attempt("make a class cache", ClassCache::make);
        }
        return shared;
    }

    /** The training run. It loads what a role, a client and JUnit need, and keeps its files in the given directory. */
    public static void main(String[] arguments) {
        var output = new PrintWriter(System.out, true);
        Path directory = Path.of(arguments[0]);
        LauncherFactory.create()
                .discover(LauncherDiscoveryRequestBuilder.request()
                        .selectors(DiscoverySelectors.selectPackage(ClassCache.class.getPackageName()))
                        .build());
        Spirula.run(List.of("demo", "--store=" + directory.resolve("store")), output, output);

        // A directory cannot be a socket, so the role sets everything up and then ends.
        Spirula.run(
                List.of(
                        "standalone",
                        "--node-id=training",
                        "--endpoint=unix://" + directory,
                        "--store=" + directory.resolve("store"),
                        "--state-dir=" + directory.resolve("state"),
                        "--cluster-config=" + directory.resolve("config.json"),
                        "--cluster-secrets=" + directory),
                output,
                output);
        System.exit(0);
    }

    private static ClassCache make() throws IOException {
        Path directory = Files.createTempDirectory("class-cache");
        Runtime.getRuntime()
                .addShutdownHook(
                        new Thread(() -> Host.PROGRAMS.check("rm", "-r", "--one-file-system", directory.toString())));
        String classPath = inJars(directory);
        Path cache = directory.resolve("classes.aot");
        Path log = directory.resolve("training.log");

        var command = SpirulaProcess.command(classPath, directory.toString());
        command.set(command.indexOf(Spirula.class.getName()), ClassCache.class.getName());
        command.add(1, "-XX:AOTCacheOutput=" + cache);
        command.addAll(1, List.of(LAYOUT.split(" ")));
        try {
            Host.run(command, log);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw new IOException(e);
        }
        assertThat(cache).as(Files.readString(log)).exists();
        return new ClassCache(classPath, LAYOUT + " -XX:AOTCache=" + cache + " -D" + IN_USE + "=true");
    }

    private static String inJars(Path directory) {
        var jars = new ArrayList<String>();
        for (String entry : System.getProperty("java.class.path").split(":")) {
            if (Files.isDirectory(Path.of(entry))) {
                String jar = directory.resolve(jars.size() + ".jar").toString();
                int status = ToolProvider.findFirst("jar")
                        .orElseThrow()
                        .run(System.out, System.err, "--create", "--no-compress", "--file", jar, "-C", entry, ".");
                assertThat(status).as("packing %s", entry).isZero();
                jars.add(jar);
            } else if (Files.exists(Path.of(entry))) {
                jars.add(entry);
            }
        }
        return String.join(":", jars);
    }
}
