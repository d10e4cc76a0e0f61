package io.spirula.e2e.csi;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.DescriptorProtos.DescriptorProto;
import com.google.protobuf.DescriptorProtos.EnumDescriptorProto;
import com.google.protobuf.DescriptorProtos.FileDescriptorProto;
import io.spirula.proto.csi.Csi;
import java.io.IOException;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("mounts")
class CsiProtocolTest {
    @Test
    void everyNameNumberAndTypeIsTheSpecifications() throws IOException {
        var upstream = FileDescriptorProto.parseFrom(
                new ProcessBuilder(Host.tool("csi-descriptor")).start().getInputStream());
        List<String> ours = facts(Csi.getDescriptor().toProto())
                .map(fact -> fact.replace("modifiable_parameters", "mutable_parameters")
                        .replace("ModifiableParameters", "MutableParameters"))
                .toList();
        assertThat(ours).containsExactlyInAnyOrderElementsOf(facts(upstream).toList());
    }

    private static Stream<String> facts(FileDescriptorProto file) {
        Stream<String> methods = file.getServiceList().stream()
                .flatMap(service -> service.getMethodList().stream()
                        .map(method -> "%s.%s/%s %s %s %s"
                                .formatted(
                                        file.getPackage(),
                                        service.getName(),
                                        method.getName(),
                                        method.getInputType(),
                                        method.getOutputType(),
                                        method.getServerStreaming())));
        return Stream.of(
                        methods,
                        file.getEnumTypeList().stream().flatMap(values -> facts(file.getPackage(), values)),
                        file.getMessageTypeList().stream().flatMap(message -> facts(file.getPackage(), message)))
                .flatMap(facts -> facts);
    }

    private static Stream<String> facts(String scope, DescriptorProto message) {
        String name = scope + "." + message.getName();
        Stream<String> fields = message.getFieldList().stream()
                .map(field -> "%s.%s = %d %s %s %s oneof:%s"
                        .formatted(
                                name,
                                field.getName(),
                                field.getNumber(),
                                field.getLabel(),
                                field.getType(),
                                field.getTypeName(),
                                field.hasOneofIndex()));
        return Stream.of(
                        fields,
                        message.getEnumTypeList().stream().flatMap(values -> facts(name, values)),
                        message.getNestedTypeList().stream().flatMap(nested -> facts(name, nested)))
                .flatMap(facts -> facts);
    }

    private static Stream<String> facts(String scope, EnumDescriptorProto values) {
        return values.getValueList().stream()
                .map(value -> "%s.%s.%s = %d".formatted(scope, values.getName(), value.getName(), value.getNumber()));
    }
}
