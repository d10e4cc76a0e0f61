package io.spirula.rbd.contract;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.store.Answers;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Query;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

interface MetadataContract extends Fixture {
    @Test
    default void xattrsAreSetReplacedAndRemoved() {
        ObjectId object = newObject();
        assertFails(Errno.NOT_FOUND, () -> write(object, new Change.RemoveXattr("a")));
        write(object, new Change.SetXattr("a", bytes("1")), new Change.SetXattr("b", bytes("2")));
        write(object, new Change.SetXattr("a", bytes("")), new Change.RemoveXattr("b"), new Change.RemoveXattr("c"));
        assertThat(texts(ask(object, new Query.Xattrs()))).isEqualTo(Map.of("a", ""));
    }

    @Test
    default void omapKeysAreBytesAndSortUnsigned() {
        ObjectId object = newObject();
        List<String> keys = List.of("a", "a\0b", "a\u007f", "a\u0080", "a\u00ff", "b");
        keys.forEach(key -> write(object, setOmap(key, key)));
        assertThat(Omaps.list(store(), object, "").keySet()).containsExactlyElementsOf(keys);
        assertThat(texts(ask(object, new Query.OmapValues(List.of("a\0b", "missing")))))
                .isEqualTo(Map.of("a\0b", "a\0b"));
        assertThat(Omaps.list(store(), object, "a\u00ff").keySet()).containsExactly("a\u00ff");
    }

    @Test
    default void omapRangesComeInPages() {
        ObjectId object = newObject();
        var entries = new HashMap<>(Map.of("a", bytes(""), "z", bytes("")));
        IntStream.range(0, 1500).forEach(i -> entries.put("k%04d".formatted(i), bytes("v")));
        write(object, new Change.SetOmap(entries));

        Query.OmapPage page = ask(object, new Query.OmapRange("k", "k0007", 2));
        assertThat(page.entries().keySet()).containsExactly("k0008", "k0009");
        assertThat(page.more()).isTrue();
        assertThat(ask(object, new Query.OmapRange("k", "k1497", 2)).more()).isFalse();
        assertThat(ask(object, new Query.OmapRange("", "", 5000)).entries()).hasSize(Query.MAX_OMAP_PAGE);
        assertThat(Omaps.list(store(), object, "k")).hasSize(1500);
    }

    @Test
    default void anOmapGuardTakesAMissingKeyForEmpty() {
        ObjectId object = newObject();
        assertFails(Errno.NOT_FOUND, () -> write(object, new Change.AssertOmap("k", bytes("")), setOmap("k", "0")));
        write(object, new Change.Create(true));
        write(object, new Change.AssertOmap("k", bytes("")), setOmap("k", "1"));
        assertFails(Errno.GUARD_FAILED, () -> write(object, new Change.AssertOmap("k", bytes("")), setOmap("k", "2")));
        write(object, new Change.AssertOmap("k", bytes("1")), setOmap("k", "3"));
        assertThat(texts(Omaps.list(store(), object, ""))).isEqualTo(Map.of("k", "3"));
    }

    @Test
    default void removalTakesTheMetadataAlong() {
        ObjectId object = newObject();
        assertFails(Errno.NOT_FOUND, () -> write(object, new Change.RemoveOmap(List.of("k"))));
        write(object, setOmap("k", "v"), new Change.SetXattr("x", bytes("y")));
        write(object, new Change.Remove());
        write(object, new Change.Create(true));
        assertThat(Omaps.list(store(), object, "")).isEmpty();
        assertThat(ask(object, new Query.Xattrs())).isEmpty();
    }

    @Test
    default void oneReadAnswersSeveralQueries() {
        ObjectId object = objectWith("abc");
        write(object, setOmap("k", "v"));
        var size = new Query.Size();
        var values = new Query.OmapValues(List.of("k"));
        Answers answers = Futures.await(store().read(object, ObjectStore.HEAD, List.of(size, values)));
        assertThat(answers.to(size)).isEqualTo(3);
        assertThat(texts(answers.to(values))).isEqualTo(Map.of("k", "v"));
    }

    @Test
    default void classMethodsRunInsideTheOperation() {
        ObjectId object = newObject();
        byte[] id = {2, 0, 0, 0, 'a', 'b'};
        write(object, new Change.Create(true), new Change.Call("rbd", "set_id", id));
        assertThat(content(object)).isEqualTo("\2...ab");
        byte[] lockName = {1, 1, 5, 0, 0, 0, 1, 0, 0, 0, 'l'};
        byte[] noHolders = {1, 1, 9, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0};
        assertThat(ask(object, new Query.Call("lock", "get_info", lockName))).isEqualTo(noHolders);
        assertFails(Errno.UNSUPPORTED, () -> write(object, new Change.Call("rbd", "no_such_method", id)));
    }
}
