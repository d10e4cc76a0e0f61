package io.spirula.rbd.store;

import java.util.List;

/** The answers of one read, in the order of its queries. */
public record Answers(List<Query<?>> queries, List<Object> values) {
    /** The answer to one of the very query objects that were asked. */
    @SuppressWarnings({"unchecked", "ReferenceEquality"}) // each store answers a Query<T> with a T
    public <T> T to(Query<T> query) {
        for (int i = 0; i < queries.size(); i++) {
            if (queries.get(i) == query) {
                return (T) values.get(i);
            }
        }
        throw new IllegalArgumentException("this read did not ask " + query);
    }
}
