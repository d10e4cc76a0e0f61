package io.spirula.rbd.local;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.contract.Fixture;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.Quota;
import java.io.IOException;
import java.net.URISyntaxException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Opens a store of format 1 that was killed with records past its checkpoint. Its files must never be made anew. */
class FormatTest implements Fixture {
    private ObjectStore session;

    @Override
    public ObjectStore store() {
        return session;
    }

    @Override
    public Pool pool() {
        return session.pool("rbd");
    }

    @Test
    void aStoreOfTheFirstFormatStillOpens(@TempDir Path directory) throws IOException, URISyntaxException {
        Path kept = Path.of(FormatTest.class.getResource("/store-format-1").toURI());
        try (Stream<Path> files = Files.walk(kept).skip(1)) {
            for (Path file : files.toList()) {
                Files.copy(file, directory.resolve(kept.relativize(file)));
            }
        }
        try (LocalStore store = LocalStore.open(directory, false)) {
            session = store.newSession();
            ObjectId object = pool().namespace("space").object("object");
            assertThat(content(object, 2)).isEqualTo("..first");
            assertThat(content(object)).isEqualTo("..first, then more");
            assertThat(texts(Omaps.list(session, object, ""))).isEqualTo(Map.of("key", "value"));
            assertThat(texts(ask(object, new Query.Xattrs()))).isEqualTo(Map.of("name", "attribute"));
            assertThat(session.quota("rbd")).isEqualTo(new Quota(1 << 20, 10));
            assertThat(newSnapshot()).isEqualTo(3);
        }
    }
}
