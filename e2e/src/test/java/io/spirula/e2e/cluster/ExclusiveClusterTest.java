package io.spirula.e2e.cluster;

import java.lang.annotation.ElementType;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.lang.annotation.Target;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.parallel.Isolated;

/**
 * Marks tests that have the cluster to themselves. JUnit runs them after every {@link ClusterTest}, in the order of their
 * names. A test that passes leaves the shared install working.
 */
@Target(ElementType.TYPE)
@Retention(RetentionPolicy.RUNTIME)
@Tag("cluster")
@Isolated
@ExtendWith(ClusterFixture.class)
@interface ExclusiveClusterTest {
    /** True for a test that starts on an empty cluster, installs Spirula itself, and need not clean up. */
    boolean ownInstall() default false;
}
