package io.spirula.rbd.internal.async;

import io.spirula.rbd.store.Futures;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** Keeps asynchronous changes that overlap in the order of their arrival, and lets the others run together. */
public final class RangeOrder {
    private record Claim(long start, long end, CompletableFuture<Void> released) {}

    private final Set<Claim> claims = new LinkedHashSet<>();

    @SuppressWarnings("NullAway") // null is Void's only value
    public CompletableFuture<Void> run(long offset, long length, Supplier<CompletableFuture<Void>> change) {
        var claim = new Claim(offset, offset + length, new CompletableFuture<>());
        var earlier = new ArrayList<CompletableFuture<Void>>(0);
        synchronized (this) {
            for (var other : claims) {
                if (other.start() < claim.end() && claim.start() < other.end()) {
                    earlier.add(other.released());
                }
            }
            claims.add(claim);
        }
        // On another thread, or a long queue for one block would unwind on one stack.
        var result = earlier.isEmpty()
                ? Futures.attempt(change)
                : Futures.all(earlier).thenComposeAsync(_ -> change.get(), Background.THREADS);
        return result.whenComplete((_, _) -> {
            synchronized (this) {
                claims.remove(claim);
            }
            claim.released().complete(null);
        });
    }
}
