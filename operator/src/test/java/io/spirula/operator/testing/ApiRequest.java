package io.spirula.operator.testing;

import com.fasterxml.jackson.databind.JsonNode;
import com.sun.net.httpserver.HttpExchange;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A call to the API server, in the terms of RBAC. A part that the call lacks is empty. */
record ApiRequest(
        String verb,
        String group,
        String namespace,
        String resource,
        String name,
        String subresource,
        Map<String, String> query) {
    private static final Pattern PATH = Pattern.compile("/(?:api|apis/(?<group>[^/]+))/v\\w+"
            + "(?:/namespaces/(?<namespace>[^/]+))?/(?<resource>\\w+)(?:/(?<name>[^/]+))?(?<subresource>/status)?");

    static ApiRequest of(HttpExchange exchange) {
        Matcher path = PATH.matcher(exchange.getRequestURI().getPath());
        if (!path.matches()) {
            throw new IllegalArgumentException("unknown path " + exchange.getRequestURI());
        }
        var query = new HashMap<String, String>();
        for (String pair :
                Objects.toString(exchange.getRequestURI().getQuery(), "").split("&")) {
            String[] parts = pair.split("=", 2);
            query.put(parts[0], parts[parts.length - 1]);
        }
        String verb = switch (exchange.getRequestMethod()) {
            case "POST" -> "create";
            case "PUT" -> "update";
            case "PATCH" -> "patch";
            case "DELETE" -> "delete";
            default -> query.containsKey("watch") ? "watch" : path.group("name") == null ? "list" : "get";
        };
        return new ApiRequest(
                verb,
                part(path, "group"),
                part(path, "namespace"),
                path.group("resource"),
                part(path, "name"),
                part(path, "subresource"),
                query);
    }

    /** Whether an object is in this call's namespace and has its label, which may be given as KEY or KEY=VALUE. */
    boolean selects(JsonNode object) {
        String[] selector = query.getOrDefault("labelSelector", "").split("=", 2);
        JsonNode label = object.at("/metadata/labels").path(selector[0]);
        return (namespace.isEmpty()
                        || namespace.equals(object.at("/metadata/namespace").asText()))
                && (selector[0].isEmpty() || !label.isMissingNode())
                && (selector.length == 1 || selector[1].equals(label.asText()));
    }

    private static String part(Matcher path, String name) {
        return Objects.toString(path.group(name), "");
    }

    @Override
    public String toString() {
        return verb + " " + resource + subresource;
    }
}
