package io.spirula.rbd.journal;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.JournalClient;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.records.JournalTag;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.StoreException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Function;

/**
 * One state of a {@code journal.ID} object.
 *
 * @param epochs the image's tags that some client may still need, by id
 */
public record JournalHeader(
        ImageRef image,
        JournalOptions options,
        long minimumSet,
        long activeSet,
        long nextTag,
        Map<String, JournalClient> clients,
        NavigableMap<Long, Epoch> epochs) {

    /** The client that stands for the image itself. Its data is {@code v2{u32 0, u64 tag class, u8 resync}}. */
    public static final String OWN_CLIENT = "";

    static JournalHeader decode(ImageRef image, SortedMap<String, byte[]> omap) {
        Function<String, Decoder> value = key -> new Decoder(omap.getOrDefault(key, new byte[0]));
        var clients = new TreeMap<String, JournalClient>();
        var tags = new ArrayList<JournalTag>();
        omap.forEach((key, bytes) -> {
            if (key.startsWith(JournalClient.KEY_PREFIX)) {
                var client = JournalClient.decode(bytes);
                clients.put(client.id(), client);
            } else if (key.startsWith(JournalTag.KEY_PREFIX)) {
                tags.add(JournalTag.decode(bytes));
            }
        });
        var header = new JournalHeader(
                image,
                new JournalOptions(
                        value.apply("order").u8(),
                        value.apply("splay_width").u8(),
                        value.apply("pool_id").u64()),
                value.apply("minimum_set").u64(),
                value.apply("active_set").u64(),
                value.apply("next_tag_tid").u64(),
                clients,
                new TreeMap<>());
        if (clients.containsKey(OWN_CLIENT)) {
            long tagClass = header.tagClass();
            tags.stream()
                    .filter(tag -> tag.tagClass() == tagClass)
                    .forEach(tag -> header.epochs.put(tag.id(), Epoch.decode(tag.data())));
        }
        return header;
    }

    public JournalClient own() {
        return client(OWN_CLIENT).orElseThrow(() -> incomplete());
    }

    public Optional<JournalClient> client(String id) {
        return Optional.ofNullable(clients.get(id));
    }

    public List<JournalClient> peers() {
        return clients.values().stream()
                .filter(client -> !client.id().equals(OWN_CLIENT))
                .toList();
    }

    /** The newest epoch, which gives the image's role. */
    public Epoch epoch() {
        if (epochs.isEmpty()) {
            throw incomplete();
        }
        return epochs.lastEntry().getValue();
    }

    public boolean isResyncRequested() {
        var data = ownData();
        data.u64();
        return data.bool();
    }

    long tagClass() {
        return ownData().u64();
    }

    int width() {
        return options.splayWidth();
    }

    ObjectId dataObject(long number) {
        var home = image.namespace();
        var place = options.poolId() == -1 ? home : new Namespace(options.poolId(), home.name());
        return place.object("journal_data." + home.poolId() + "." + image.id() + "." + number);
    }

    private Decoder ownData() {
        var body = new Decoder(own().data()).envelope(2).body();
        body.u32();
        return body;
    }

    private StoreException incomplete() {
        return Errno.MALFORMED.because("the journal of " + image + " is incomplete");
    }
}
