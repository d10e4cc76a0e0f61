package io.spirula.operator.chart;

import static org.assertj.core.api.Assertions.assertThat;

import io.fabric8.crdv2.generator.CRDGenerator;
import io.fabric8.kubernetes.api.model.HasMetadata;
import io.spirula.operator.api.BlockPool;
import io.spirula.operator.api.PoolMirror;
import io.spirula.operator.api.VolumeMirror;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class CrdTest {
    @ParameterizedTest
    @ValueSource(classes = {BlockPool.class, PoolMirror.class, VolumeMirror.class})
    void theChartsCrdIsWhatTheJavaTypesGive(Class<? extends HasMetadata> type) throws IOException {
        var output = Files.createDirectories(Path.of("target", "crds").toAbsolutePath());
        new CRDGenerator()
                .customResourceClasses(type)
                .withMinQuotes(true)
                .inOutputDir(output.toFile())
                .generate();
        var generated = output.resolve(HasMetadata.getPlural(type) + ".spirula.io-v1.yml");
        var committed = Chart.DIRECTORY.resolve("files/crds/" + HasMetadata.getPlural(type) + ".yaml");
        assertThat(committed).as("to update: cp %s %s", generated, committed).hasSameTextualContentAs(generated);
    }
}
