package io.spirula.rbd;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class ArchitectureTest {
    /** A package may import only those of the rows above its own. */
    private static final List<List<String>> ROWS = List.of(
            List.of("store"),
            List.of("encoding", "internal"),
            List.of("records"),
            List.of("classes", "format"),
            List.of("local", "rados"),
            List.of("remote"),
            List.of("connect"),
            List.of("journal"),
            List.of("image"),
            List.of("device", "mirror", "transfer"),
            List.of("nbd", "peers", "repair"));

    private static final JavaClasses ENGINE = new ClassFileImporter()
            .withImportOption(new ImportOption.DoNotIncludeTests())
            .importPackages("io.spirula.rbd");

    @Test
    void importsGoOnlyDownward() {
        for (var origin : ENGINE) {
            for (var dependency : origin.getDirectDependenciesFromSelf()) {
                String target = dependency.getTargetClass().getPackageName();
                if (target.startsWith("io.spirula.rbd.") && !layer(target).equals(layer(origin.getPackageName()))) {
                    assertThat(row(target)).as(dependency.getDescription()).isLessThan(row(origin.getPackageName()));
                }
            }
        }
    }

    @Test
    void imagesKnowNoParticularStore() {
        noClasses()
                .that()
                .resideInAnyPackage("..rbd.image", "..rbd.format")
                .should()
                .dependOnClassesThat()
                .resideInAnyPackage(
                        "..rbd.local..", "..rbd.rados..", "..rbd.remote..", "..rbd.connect..", "..rbd.classes..")
                .check(ENGINE);
    }

    @Test
    void theEngineKnowsNothingOfKubernetesOrCsi() {
        noClasses()
                .should()
                .dependOnClassesThat()
                .resideInAnyPackage("..csi..", "io.fabric8..")
                .check(ENGINE);
    }

    /** A package's {@code internal} part is on its row. */
    private static String layer(String packageName) {
        return packageName.substring("io.spirula.rbd.".length()).split("\\.", 2)[0];
    }

    private static int row(String packageName) {
        String name = layer(packageName);
        return IntStream.range(0, ROWS.size())
                .filter(row -> ROWS.get(row).contains(name))
                .findFirst()
                .orElseThrow(() -> new AssertionError("no row has the package " + name));
    }
}
