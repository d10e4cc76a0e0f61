package io.spirula.rbd.local.internal.log;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class FlushPredictorTest {
    private final FlushPredictor rhythm = new FlushPredictor();

    private List<Boolean> guessesForCommitsAndAFlush(int commits) {
        var guesses = Stream.generate(rhythm::committed).limit(commits).toList();
        rhythm.flushed();
        return guesses;
    }

    @Test
    void itGuessesOnlyWhileTheRhythmHolds() {
        for (int beat = 0; beat < FlushPredictor.BEATS_TO_TRUST; beat++) {
            assertThat(guessesForCommitsAndAFlush(2)).containsOnly(false);
            rhythm.flushed(); // one with nothing to sync is no beat
        }
        assertThat(guessesForCommitsAndAFlush(2)).containsExactly(false, true);
        assertThat(guessesForCommitsAndAFlush(4)).containsExactly(false, true, false, false);
        assertThat(guessesForCommitsAndAFlush(4)).containsOnly(false);
    }
}
