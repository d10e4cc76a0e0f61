package io.spirula.csi.controller;

import io.spirula.rbd.store.ObjectStore;
import org.junit.jupiter.api.Tag;

@Tag("ceph")
class CephBackupTest extends BackupCases {

    @Override
    ObjectStore openStore() {
        return openCeph();
    }
}
