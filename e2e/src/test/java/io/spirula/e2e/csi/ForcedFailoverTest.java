package io.spirula.e2e.csi;

import io.spirula.csi.request.Mounter;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("mounts")
class ForcedFailoverTest extends ForcedFailoverCases {
    @Test
    void aPromotionElsewhereEndsTheOldAttachmentWithoutItsStore() throws Exception {
        failOver(Mounter.FUSE);
    }
}
