package io.spirula.csi.controller;

import org.junit.jupiter.api.Tag;

@Tag("faults")
class BackupTest extends BackupCases {}
