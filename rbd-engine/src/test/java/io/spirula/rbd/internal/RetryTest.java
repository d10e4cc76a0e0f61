package io.spirula.rbd.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.testing.FakeTicker;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class RetryTest {
    private final FakeTicker ticker = new FakeTicker();
    private final List<Long> attemptSeconds = new ArrayList<>();
    private final Retry retry =
            Retry.backingOff(Duration.ofSeconds(1), Duration.ofSeconds(5)).on(ticker);

    @Test
    void pausesDoubleUpToTheLongestAndTheTimeLimitEndsThem() {
        assertThat(retry.forAtMost(Duration.ofSeconds(15)).until(() -> attempt() < 0))
                .isFalse();
        assertThat(attemptSeconds).containsExactly(0L, 1L, 3L, 7L, 12L, 17L);
    }

    @Test
    void successEndsItWithNoFurtherPause() {
        assertThat(retry.until(() -> attempt() == 3)).isTrue();
        assertThat(ticker.since(0)).hasSeconds(3);
    }

    @Test
    void theLastTransientFailureIsThrownWhenTheAttemptsRunOut() {
        assertThatThrownBy(() -> retry.attempts(3).run(() -> fail(Errno.BUSY), e -> Futures.is(e, Errno.BUSY)))
                .hasMessage("attempt 3");
    }

    @Test
    void anyOtherFailureIsThrownAtOnce() {
        assertThatThrownBy(() -> retry.run(() -> fail(Errno.IO), e -> Futures.is(e, Errno.BUSY)))
                .hasMessage("attempt 1");
    }

    @Test
    void anInterruptEndsAPauseAndStaysSet() {
        Thread.currentThread().interrupt();
        assertThatThrownBy(() -> Retry.every(Duration.ofHours(1)).until(() -> false))
                .matches(e -> Futures.is(e, Errno.INTERRUPTED));
        assertThat(Thread.interrupted()).isTrue();
    }

    private int attempt() {
        attemptSeconds.add(ticker.since(0).toSeconds());
        return attemptSeconds.size();
    }

    private void fail(Errno errno) {
        throw errno.because("attempt " + attempt());
    }
}
