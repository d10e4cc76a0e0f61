package io.spirula.e2e.cluster;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.testcontainers.k3s.K3sContainer;
import org.testcontainers.utility.DockerImageName;
import org.testcontainers.utility.MountableFile;

/** All that the tests ask of a cluster: a kubeconfig, a way to load an image, and a way to start afresh. */
sealed interface Provider {
    Path kubeconfig();

    void load(Path image);

    /** Replaces the cluster with an empty one. The kubeconfig stays at its path. */
    void reset();

    static Provider chosen() {
        return "k3s".equals(System.getenv("SPIRULA_TEST_CLUSTER")) ? new K3s() : new Lab();
    }

    static String setting(String variable) {
        return requireNonNull(System.getenv(variable), "this test needs a cluster: run it through ./dev test cluster");
    }

    /** The two nodes that {@code ./dev} started. Tests that need them, or a Ceph beside them, have the tag. */
    record Lab(Path directory) implements Provider {
        static final String TAG = "kube-lab";

        Lab() {
            this(Path.of(setting("SPIRULA_TEST_LAB")));
        }

        @Override
        public Path kubeconfig() {
            return directory.resolve("kubeconfig");
        }

        @Override
        public void load(Path image) {
            Command.of("e2e/tools/kube-lab", "load", directory.toString(), image.toString())
                    .run();
        }

        @Override
        public void reset() {
            Command.of("e2e/tools/kube-lab", "reset", directory.toString()).run();
        }

        /** {@code stop} kills all of a node's processes, and {@code start} boots it again. */
        void node(String verb, String name) {
            Command.of("e2e/tools/kube-lab", verb, directory.toString(), name).run();
        }

        /** Runs a command on {@code control} or on a node. */
        Command on(String host) {
            return Command.of("e2e/tools/kube-lab", "on", directory.toString(), host);
        }
    }

    /** One node in Docker, which Testcontainers removes when the JVM ends. Untried. */
    final class K3s implements Provider {
        private final K3sContainer k3s =
                new K3sContainer(DockerImageName.parse("rancher/k3s:v1.34.1-k3s1")).withFileSystemBind("/dev", "/dev");

        private final Path kubeconfig = Command.ROOT.resolve("e2e/target/k3s.kubeconfig");

        K3s() {
            start();
        }

        private void start() {
            k3s.start();
            exec("mount", "--make-rshared", "/");
            try {
                Files.writeString(kubeconfig, k3s.getKubeConfigYaml());
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        }

        @Override
        public Path kubeconfig() {
            return kubeconfig;
        }

        @Override
        public void reset() {
            k3s.stop();
            start();
        }

        @Override
        public void load(Path image) {
            k3s.copyFileToContainer(MountableFile.forHostPath(image), "/image.tar");
            exec("ctr", "-n", "k8s.io", "image", "import", "/image.tar");
        }

        private void exec(String... words) {
            Command.of("docker", "exec", k3s.getContainerId()).and(words).run();
        }
    }
}
