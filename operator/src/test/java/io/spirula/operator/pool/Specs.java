package io.spirula.operator.pool;

import io.fabric8.kubernetes.client.utils.KubernetesSerialization;
import io.spirula.operator.api.BlockPoolSpec;

final class Specs {
    private Specs() {}

    /** Takes the members of a YAML flow mapping. */
    static BlockPoolSpec of(String members) {
        return new KubernetesSerialization().unmarshal("---\n{" + members + "}", BlockPoolSpec.class);
    }
}
