package io.spirula.rbd.repair;

import java.util.List;

/** What a recovery would do, in order. */
public record Plan(List<Step> steps) {
    /**
     * One change.
     *
     * @param guesses what the survivors did not tell, each with what was assumed in its place
     */
    public record Step(String action, List<String> guesses, Runnable work) {}

    /** Stops at the first failure. */
    public void apply() {
        steps.forEach(step -> step.work().run());
    }
}
