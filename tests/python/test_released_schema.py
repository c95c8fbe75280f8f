"""The gRPC schema still has every call, message, field and enum value that was released, unchanged."""

from pathlib import Path

from google.protobuf.descriptor_pb2 import FileDescriptorSet
from grpc_tools import protoc

ROOT = Path(__file__).resolve().parents[2]


def declarations(folder, tmp_path):
    """One entry for each thing that a client's generated code depends on."""
    out = tmp_path / "schema.bin"
    assert protoc.main(["protoc", f"-I{folder}", f"--descriptor_set_out={out}", "service.proto"]) == 0
    [file] = FileDescriptorSet.FromString(out.read_bytes()).file

    def of_enums(scope, enums):
        return {(scope, enum.name, value.name, value.number) for enum in enums for value in enum.value}

    def of_message(scope, message):
        scope = f"{scope}.{message.name}"
        found = {(scope,)} | of_enums(scope, message.enum_type)
        for field in message.field:
            group = message.oneof_decl[field.oneof_index].name if field.HasField("oneof_index") else None
            found.add((scope, field.name, field.number, field.label, field.type, field.type_name, group))
        return found.union(*(of_message(scope, nested) for nested in message.nested_type))

    calls = {
        (file.package, service.name, call.name, call.input_type, call.output_type)
        + (call.client_streaming, call.server_streaming)
        for service in file.service
        for call in service.method
    }
    messages = (of_message(file.package, message) for message in file.message_type)
    return calls.union(of_enums(file.package, file.enum_type), *messages)


def test_the_schema_has_all_that_was_released(tmp_path):
    released = declarations(ROOT / "tests/released/v1", tmp_path)
    assert len(released) > 30
    assert released - declarations(ROOT / "proto", tmp_path) == set()
