package io.spirula.csi.controller;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.controller.trash.TrashReaper;
import io.spirula.csi.controller.volume.Provisioner;
import io.spirula.csi.controller.volume.VolumeKeys;
import io.spirula.csi.controller.volume.VolumeSpec;
import io.spirula.csi.controller.volume.Volumes;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.request.Capability;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.QosParameters;
import io.spirula.csi.request.SizeRange;
import io.spirula.csi.request.VolumeParameters;
import io.spirula.proto.csi.ControllerExpandVolumeRequest;
import io.spirula.proto.csi.ControllerExpandVolumeResponse;
import io.spirula.proto.csi.ControllerModifyVolumeRequest;
import io.spirula.proto.csi.ControllerModifyVolumeResponse;
import io.spirula.proto.csi.CreateVolumeRequest;
import io.spirula.proto.csi.CreateVolumeResponse;
import io.spirula.proto.csi.DeleteVolumeRequest;
import io.spirula.proto.csi.DeleteVolumeResponse;
import io.spirula.proto.csi.ValidateVolumeCapabilitiesRequest;
import io.spirula.proto.csi.ValidateVolumeCapabilitiesResponse;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.util.Optional;

/** The calls that make, change and delete a volume. */
record VolumeCalls(LockingResolver resolver, Provisioner provisioner, Volumes volumes) {
    CreateVolumeResponse create(CreateVolumeRequest request) {
        VolumeSpec wanted = CsiMessages.volumeSpec(request);

        try (var _ = resolver.locks().lock("volume name " + Fields.quote(wanted.name()))) {
            String clusterId = wanted.source()
                    .map(from -> resolver.clusterForClone(wanted.classClusterId(), from))
                    .orElse(wanted.classClusterId());
            return resolver.clusters().use(clusterId, request.getSecretsMap(), cluster -> {
                var made = provisioner.create(
                        cluster, wanted, new VolumeKeys(resolver.clusters().kms(), request.getSecretsMap()));
                return CreateVolumeResponse.newBuilder()
                        .setVolume(CsiMessages.volume(made.volume(), wanted.source(), made.attach()))
                        .build();
            });
        } catch (StoreException e) {
            boolean full = e.errno() == Errno.NO_SPACE || e.errno() == Errno.QUOTA;
            throw full ? Fault.NO_ROOM.because(e.getMessage() + "; " + TrashReaper.PURGE_HINT, e) : e;
        }
    }

    DeleteVolumeResponse delete(DeleteVolumeRequest request) {
        resolver.delete(Kind.VOLUME, request.getVolumeId(), request.getSecretsMap(), volumes::delete);
        return DeleteVolumeResponse.getDefaultInstance();
    }

    ControllerExpandVolumeResponse expand(ControllerExpandVolumeRequest request) {
        if (!request.hasCapacityRange()) {
            throw Fault.INVALID.because("capacity_range is required");
        }
        if (request.hasVolumeCapability()) {
            var _ = Capability.from(request.getVolumeCapability());
        }
        SizeRange wanted = SizeRange.from(request.getCapacityRange());
        return ControllerExpandVolumeResponse.newBuilder()
                .setCapacityBytes(resolver.withVolume(
                        request.getVolumeId(), request.getSecretsMap(), volume -> volumes.expand(volume, wanted)))
                .setNodeExpansionRequired(true) // even a raw device has to be told
                .build();
    }

    ControllerModifyVolumeResponse modify(ControllerModifyVolumeRequest request) {
        QosParameters change = QosParameters.parse(request.getModifiableParametersMap());
        return resolver.withVolume(request.getVolumeId(), request.getSecretsMap(), volume -> {
            volumes.throttle(volume, change);
            return ControllerModifyVolumeResponse.getDefaultInstance();
        });
    }

    ValidateVolumeCapabilitiesResponse validate(ValidateVolumeCapabilitiesRequest request) {
        Capability.requireComplete(request.getVolumeCapabilitiesList());
        return resolver.looking(request.getVolumeId(), request.getSecretsMap(), volume -> {
            var _ = volume.image();
            var response = ValidateVolumeCapabilitiesResponse.newBuilder();
            objection(request, volume)
                    .ifPresentOrElse(
                            response::setMessage,
                            () -> response.getConfirmedBuilder()
                                    .addAllVolumeCapabilities(request.getVolumeCapabilitiesList())
                                    .putAllVolumeContext(request.getVolumeContextMap())
                                    .putAllParameters(request.getParametersMap())
                                    .putAllModifiableParameters(request.getModifiableParametersMap()));
            return response.build();
        });
    }

    private static Optional<String> objection(ValidateVolumeCapabilitiesRequest request, Entry volume) {
        try {
            var _ = Capability.from(request.getVolumeCapabilitiesList());
            var _ = QosParameters.parse(request.getModifiableParametersMap());
            String wanted = VolumeParameters.parse(request.getParametersMap()).fingerprint();
            return volume.get(Entry.PARAMETERS)
                    .filter(made -> request.getParametersCount() > 0 && !made.equals(wanted))
                    .map(_ -> "the volume was made with other parameters");
        } catch (CsiException e) {
            return Optional.of(String.valueOf(e.getMessage()));
        }
    }
}
