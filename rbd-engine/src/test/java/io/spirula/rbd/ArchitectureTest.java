package io.spirula.rbd;

import static com.tngtech.archunit.base.DescribedPredicate.not;
import static com.tngtech.archunit.core.domain.JavaClass.Predicates.resideInAPackage;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.domain.JavaModifier;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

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

    @ParameterizedTest
    @CsvSource({
        "image, header map diff data lock io admin",
        "local, disk space index log objects maintenance session",
        "mirror, role peer replay"
    })
    void internalPackagesUseOnlyThoseBeforeThemAndNeverTheFront(String part, String internals) {
        String front = "io.spirula.rbd." + part;
        List<String> order = Stream.concat(
                        Stream.of(internals.split(" ")).map(name -> front + ".internal." + name), Stream.of(front))
                .toList();
        for (var origin : ENGINE.that(resideInAPackage(front + ".."))) {
            assertThat(order).contains(origin.getPackageName());
            for (var dependency : origin.getDirectDependenciesFromSelf()) {
                assertThat(order.indexOf(dependency.getTargetClass().getPackageName()))
                        .as(dependency.getDescription())
                        .isLessThanOrEqualTo(order.indexOf(origin.getPackageName()));
            }
        }
    }

    @Test
    void noInternalTypeShowsInThePublicApi() {
        for (var type : ENGINE.that(not(resideInAPackage("..internal..")))) {
            if (type.getModifiers().contains(JavaModifier.PUBLIC)
                    && type.getEnclosingClass()
                            .map(outer -> outer.getModifiers().contains(JavaModifier.PUBLIC))
                            .orElse(true)) {
                type.getMembers().stream()
                        .filter(member -> member.getModifiers().contains(JavaModifier.PUBLIC))
                        .forEach(member -> assertThat(member.getAllInvolvedRawTypes())
                                .as(member.getFullName())
                                .noneMatch(involved -> involved.getPackageName().contains(".internal")));
            }
        }
    }

    @Test
    void imagesKnowNoParticularStore() {
        noClasses()
                .that()
                .resideInAnyPackage("..rbd.image..", "..rbd.format..")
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
