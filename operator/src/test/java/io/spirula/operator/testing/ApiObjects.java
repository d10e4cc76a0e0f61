package io.spirula.operator.testing;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.fabric8.zjsonpatch.JsonPatch;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;

/** The objects of a {@link FakeApiServer}, and the log of their changes. A stored object is never changed in place. */
final class ApiObjects {
    private static final JsonNodeFactory JSON = JsonNodeFactory.instance;

    static final class Failure extends RuntimeException {
        private static final long serialVersionUID = 1;

        final int code;

        Failure(int code, String message) {
            super(message);
            this.code = code;
        }
    }

    private record Key(String resource, String namespace, String name) {}

    private record Event(String resource, String type, ObjectNode object) {}

    private final Map<Key, ObjectNode> objects = new LinkedHashMap<>();
    private final Set<String> silenced = new HashSet<>();

    /** The event at index i made resource version i + 1. */
    private final List<Event> events = new ArrayList<>();

    synchronized JsonNode handle(ApiRequest request, JsonNode body) {
        var key = new Key(request.resource(), request.namespace(), request.name());
        return switch (request.verb()) {
            case "list" -> list(request);
            case "create" -> create(request, (ObjectNode) body);
            case "get" -> find(key);
            case "patch" -> update(key, patched(find(key), request, body));
            case "delete" -> delete(key);
            default -> throw new Failure(405, "the fake cannot " + request);
        };
    }

    /** Waits for the change that made a resource version. Empty if the watch is not to see it. */
    synchronized Optional<JsonNode> awaitEvent(int version, ApiRequest watch) throws InterruptedException {
        while (events.size() < version) {
            wait();
        }
        return Optional.of(events.get(version - 1))
                .filter(event -> event.resource.equals(watch.resource()) && !silenced.contains(event.resource))
                .filter(event -> watch.selects(event.object))
                .map(event -> JSON.objectNode().put("type", event.type).set("object", event.object));
    }

    synchronized void silence(String resource) {
        silenced.add(resource);
    }

    private JsonNode list(ApiRequest request) {
        ObjectNode list = JSON.objectNode();
        list.putObject("metadata").put("resourceVersion", String.valueOf(events.size()));
        var items = list.putArray("items");
        objects.forEach((key, object) -> {
            if (key.resource.equals(request.resource()) && request.selects(object)) {
                items.add(object);
            }
        });
        return list;
    }

    private JsonNode create(ApiRequest request, ObjectNode object) {
        ObjectNode metadata = object.withObject("metadata");
        String name = metadata.path("name").asText(metadata.path("generateName").asText() + events.size());
        var key = new Key(request.resource(), request.namespace(), name);
        if (objects.containsKey(key)) {
            throw new Failure(409, name + " exists");
        }
        metadata.put("name", name)
                .put("uid", UUID.randomUUID().toString())
                .put("generation", 1)
                .put("creationTimestamp", Instant.ofEpochSecond(events.size()).toString());
        if (request.group().equals("spirula.io")) {
            ChartFiles.addDefaults(request.resource(), object.withObject("spec"));
        }
        return record(key, "ADDED", object);
    }

    /** Takes a JSON patch or a merge patch. A server-side apply of the status replaces it, as it has one manager. */
    private static ObjectNode patched(ObjectNode old, ApiRequest request, JsonNode patch) {
        ObjectNode object = old.deepCopy();
        if (!request.subresource().isEmpty()) {
            return object.set("status", patch.get("status"));
        }
        return patch.isArray() ? (ObjectNode) JsonPatch.apply(patch, object) : merge(object, patch);
    }

    private static ObjectNode merge(ObjectNode object, JsonNode patch) {
        patch.forEachEntry((field, value) -> {
            if (value.isNull()) {
                object.remove(field);
            } else {
                object.set(field, value.isObject() ? merge(object.withObjectProperty(field), value) : value);
            }
        });
        return object;
    }

    private JsonNode update(Key key, ObjectNode object) {
        ObjectNode old = find(key);
        if (!object.at("/metadata/resourceVersion").equals(old.at("/metadata/resourceVersion"))) {
            throw new Failure(409, key.name + " has been modified");
        }
        if (object.equals(old)) {
            return old;
        }
        ObjectNode metadata = object.withObject("metadata");
        boolean deleting = metadata.has("deletionTimestamp");
        if (!Objects.equals(object.get("spec"), old.get("spec"))
                || deleting != old.get("metadata").has("deletionTimestamp")) {
            metadata.put("generation", metadata.get("generation").asInt() + 1);
        }
        return record(key, deleting && metadata.path("finalizers").isEmpty() ? "DELETED" : "MODIFIED", object);
    }

    private JsonNode delete(Key key) {
        ObjectNode object = find(key).deepCopy();
        object.withObject("metadata").put("deletionTimestamp", Instant.EPOCH.toString());
        return update(key, object);
    }

    private JsonNode record(Key key, String type, ObjectNode object) {
        events.add(new Event(key.resource, type, object));
        object.withObject("metadata").put("resourceVersion", String.valueOf(events.size()));
        if (type.equals("DELETED")) {
            objects.remove(key);
        } else {
            objects.put(key, object);
        }
        notifyAll();
        return object;
    }

    private ObjectNode find(Key key) {
        return Optional.ofNullable(objects.get(key)).orElseThrow(() -> new Failure(404, key.name + " is not found"));
    }
}
