package io.spirula.rbd.remote;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.spirula.proto.store.Wire;
import io.spirula.rbd.local.LocalSession;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.PoolSpace;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.LongSupplier;

/** Runs the requests of one session on the store. */
record Dispatcher(LocalSession session, ServedWatches watches) {
    CompletableFuture<Wire.Response.Builder> run(Wire.Request request) {
        var response = Wire.Response.newBuilder();
        if (request.hasRead()) {
            return Reads.submit(request.getRead(), session).thenApply(response::setAnswers);
        }
        if (request.hasAnnounce()) {
            Wire.Announcement announcement = request.getAnnounce();
            return session.sendNotification(
                            Values.object(announcement.getObject()),
                            announcement.getMessage().toByteArray(),
                            Duration.ofMillis(announcement.getTimeoutMillis()))
                    .thenApply(result -> response.setReplies(Values.replies(result)));
        }
        return completedFuture(
                switch (request.getKindCase()) {
                    case WRITE -> change(request, () -> Futures.await(Writes.submit(request.getWrite(), session)));
                    case CREATE_POOL ->
                        make(
                                request,
                                () -> session.createPool(request.getCreatePool())
                                        .id());
                    case DELETE_POOL -> change(request, () -> session.deletePool(request.getDeletePool()));
                    case SET_QUOTA ->
                        change(
                                request,
                                () -> session.setQuota(
                                        request.getSetQuota().getPool(), Values.quota(request.getSetQuota())));
                    case CREATE_SNAPSHOT -> make(request, () -> session.createSnapshotId(request.getCreateSnapshot()));
                    case REMOVE_SNAPSHOT -> change(request, () -> removeSnapshot(request.getRemoveSnapshot()));
                    case BLOCKLIST -> change(request, () -> blocklist(request.getBlocklist()));
                    case LIST_POOLS -> response.setPools(pools());
                    case GET_SPACE -> response.setSpace(space(request.getGetSpace()));
                    case GET_QUOTA ->
                        response.setQuota(Values.quota(request.getGetQuota(), session.quota(request.getGetQuota())));
                    case LIST_OBJECTS -> response.setNames(names(request.getListObjects()));
                    case HAS_REACHED ->
                        response.setDone(session.hasReached(Values.mark(request.getHasReached())) ? 1 : 0);
                    case WATCH -> done(() -> watches.add(request.getWatch()));
                    case UNWATCH -> done(() -> watches.remove(request.getUnwatch()));
                    case GOODBYE -> done(session::close);
                    // Every answer waits for a flush.
                    case FLUSH -> response.setDone(0);
                    case HELLO, READ, ANNOUNCE, ACKNOWLEDGE, KIND_NOT_SET -> throw Values.unknown("request");
                });
    }

    private Wire.Response.Builder make(Wire.Request request, LongSupplier change) {
        return Wire.Response.newBuilder()
                .setDone(session.once(request.getNumber(), request.getOldestUnanswered(), change));
    }

    private Wire.Response.Builder change(Wire.Request request, Runnable change) {
        return make(request, () -> done(change).getDone());
    }

    private static Wire.Response.Builder done(Runnable work) {
        work.run();
        return Wire.Response.newBuilder().setDone(0);
    }

    private void removeSnapshot(Wire.PoolSnapshot snapshot) {
        session.removeSnapshotId(snapshot.getPool(), snapshot.getSnapshot());
    }

    private void blocklist(Wire.Blocklisting entry) {
        session.blocklist(entry.getAddress(), Duration.ofMillis(entry.getExpiryMillis()));
    }

    private Wire.Pools.Builder pools() {
        var pools = Wire.Pools.newBuilder();
        session.pools()
                .forEach(pool ->
                        pools.addPools(Wire.Pool.newBuilder().setId(pool.id()).setName(pool.name())));
        return pools;
    }

    private Wire.Space.Builder space(long pool) {
        PoolSpace space = session.space(pool);
        return Wire.Space.newBuilder()
                .setUsedBytes(space.usedBytes())
                .setAvailableBytes(space.availableBytes())
                .setObjects(space.objects());
    }

    private Wire.Names.Builder names(Wire.ObjectName after) {
        List<String> names = session.listObjects(Values.namespace(after), after.getName());
        return Wire.Names.newBuilder().addAllNames(names).setMore(!names.isEmpty());
    }
}
