package io.spirula.e2e;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;
import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.domain.JavaClass;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import io.spirula.rbd.internal.CFunctions;
import java.lang.foreign.Linker;
import java.time.Instant;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Rules for the source of all modules. The engine's own {@code ArchitectureTest} has the order of its packages. */
class ProjectLayoutTest {
    private static final int MAX_FILES = 24;

    /** All their types are the library's, so none can move. */
    private static final Set<String> FIXED_PACKAGES = Set.of("io.spirula.rbd.records");

    private static final JavaClasses SOURCE = new ClassFileImporter()
            .withImportOption(new ImportOption.DoNotIncludeTests())
            .withImportOption(location -> !location.contains("-tests.jar"))
            .importPackages("io.spirula.rbd", "io.spirula.csi", "io.spirula.operator", "io.spirula.cli");

    @Test
    void noPackagesDependOnEachOtherInACircle() {
        slices().matching("io.spirula.(**)").should().beFreeOfCycles().check(SOURCE);
    }

    @Test
    void noPackageHasManyMoreThanTwentyClasses() {
        var sizes = topLevelClasses().collect(Collectors.groupingBy(JavaClass::getPackageName, Collectors.counting()));
        assertThat(sizes).containsKeys("io.spirula.rbd.image", "io.spirula.cli");
        sizes.entrySet().removeIf(size -> size.getValue() <= MAX_FILES || FIXED_PACKAGES.contains(size.getKey()));
        assertThat(sizes).isEmpty();
    }

    @Test
    void noTwoClassesHaveOneName() {
        assertThat(topLevelClasses().map(JavaClass::getSimpleName)).doesNotHaveDuplicates();
    }

    @Test
    void timeIsReadOnlyThroughAnInstantSourceOrATicker() {
        noClasses()
                .that()
                .resideOutsideOfPackage("io.spirula.rbd.internal")
                .should()
                .callMethod(Instant.class, "now")
                .orShould()
                .callMethod(System.class, "nanoTime")
                .orShould()
                .callMethod(System.class, "currentTimeMillis")
                .check(SOURCE);
    }

    @Test
    void onlyOneClassBindsNativeCalls() {
        noClasses()
                .that()
                .doNotBelongToAnyOf(CFunctions.class)
                .should()
                .dependOnClassesThat()
                .belongToAnyOf(Linker.class)
                .check(SOURCE);
    }

    private static Stream<JavaClass> topLevelClasses() {
        return SOURCE.stream()
                .filter(type -> type.isTopLevelClass() && !type.getSimpleName().equals("package-info"));
    }
}
