package io.spirula.operator.chart;

import static org.assertj.core.api.Assertions.assertThat;

import io.fabric8.crdv2.generator.CRDGenerator;
import io.spirula.operator.api.BlockPool;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;

class CrdTest {
    @Test
    void theChartsCrdIsWhatTheJavaTypesGive() throws IOException {
        var output = Files.createDirectories(Path.of("target", "crds").toAbsolutePath());
        new CRDGenerator()
                .customResourceClasses(BlockPool.class)
                .withMinQuotes(true)
                .inOutputDir(output.toFile())
                .generate();
        var generated = output.resolve("blockpools.spirula.io-v1.yml");
        var committed = Chart.DIRECTORY.resolve("files/crds/blockpools.yaml");
        assertThat(committed).as("to update: cp %s %s", generated, committed).hasSameTextualContentAs(generated);
    }
}
