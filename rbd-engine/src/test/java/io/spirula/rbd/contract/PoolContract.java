package io.spirula.rbd.contract;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.Quota;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

interface PoolContract extends Fixture {
    @Test
    default void poolsAreCreatedOnceAndDeletedWithTheirObjects() {
        String name = "test-" + UUID.randomUUID();
        Pool first = store().createPool(name);
        try {
            assertFails(Errno.EXISTS, () -> store().createPool(name));
            assertThat(store().pools()).contains(first, pool());
            write(first.defaultNamespace().object("o"), put(0, "a"));

            assertThat(store().quota(name)).isEqualTo(Quota.NONE);
            store().setQuota(name, new Quota(1 << 30, 7));
            assertThat(store().quota(name)).isEqualTo(new Quota(1 << 30, 7));
        } finally {
            store().deletePool(name);
        }
        assertThat(store().pools()).doesNotContain(first);
        assertAbsent(first.defaultNamespace().object("o"));
        assertFails(Errno.NOT_FOUND, () -> write(first.defaultNamespace().object("o"), put(0, "a")));
        assertFails(Errno.NOT_FOUND, () -> store().deletePool(name));
        assertFails(Errno.NOT_FOUND, () -> store().quota(name));
    }

    @Test
    default void namespacesKeepEqualNamesApart() {
        Namespace one = pool().namespace("one");
        Namespace longer = pool().namespace("one-more");
        write(one.object("na\u00efve \u5757"), put(0, "1"));
        write(longer.object("na\u00efve \u5757"), put(0, "2"));
        assertThat(content(one.object("na\u00efve \u5757"))).isEqualTo("1");
        var listed = new ArrayList<String>();
        store().listObjects(one, listed::add);
        assertThat(listed).containsExactly("na\u00efve \u5757");
    }

    @Test
    default void aLongListingHasEachObjectOnce() {
        Namespace namespace = pool().namespace("many");
        List<String> names = IntStream.range(0, 600).mapToObj(i -> "o" + i).toList();
        Futures.await(Futures.all(names.stream()
                .map(name -> store().write(namespace.object(name), new Change.Create(true)))
                .toList()));
        var listed = new ArrayList<String>();
        store().listObjects(namespace, listed::add);
        assertThat(listed).hasSize(names.size()).containsAll(names);
    }
}
