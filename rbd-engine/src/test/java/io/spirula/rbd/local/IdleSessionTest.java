package io.spirula.rbd.local;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.session.ReplyCache;
import java.nio.file.Path;
import java.time.Duration;
import java.util.TreeMap;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class IdleSessionTest {
    @TempDir
    Path directory;

    @Test
    void aSessionThatOnlyReadsForAMonthOutlivesRestarts() {
        long session = startSessionAMonthAgo();
        for (int restart = 0; restart < 2; restart++) {
            try (LocalStore store = LocalStore.open(directory, false)) {
                assertThat(store.resume(session).pools()).hasSize(1);
            }
        }
    }

    private long startSessionAMonthAgo() {
        try (LocalStore store = LocalStore.open(directory, true)) {
            long session = store.newResumableSession().session().id();
            long then = System.currentTimeMillis() - Duration.ofDays(31).toMillis();
            store.core().commitDurably(transaction -> {
                transaction.put(IndexKeys.receipts(session), new ReplyCache(then, 0, new TreeMap<>()).encode());
                return true;
            });
            return session;
        }
    }

    @Test
    void onlyASessionThatNobodyResumesIsForgotten() {
        long reader = startSessionAMonthAgo();
        long abandoned = startSessionAMonthAgo();
        try (LocalStore store = LocalStore.open(directory, false)) {
            store.resume(reader).detach();
            store.core().commitDurably(transaction -> {
                ReplyCache.forgetAbandoned(
                        transaction,
                        System.currentTimeMillis() + Duration.ofDays(2).toMillis());
                return true;
            });
            assertThat(store.resume(reader).pools()).hasSize(1);
            assertThatThrownBy(() -> store.resume(abandoned)).hasMessageContaining("has ended");
        }
    }
}
