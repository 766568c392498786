"""The part of Sparkplug B's protobuf schema that a consumer of numbers needs.

The fields' names and numbers are those of chapter 6 of the Sparkplug 3.0 specification. Protobuf
passes over the other fields. The schema is described here, and not generated, so that it is tied
to no version of the protobuf compiler.
"""

from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_Field = descriptor_pb2.FieldDescriptorProto

# Text is declared as bytes, so that one name that is not UTF-8 does not spoil its message.
_MESSAGES = {
    "Payload": [
        (1, "timestamp", "uint64"),
        (2, "metrics", "repeated Metric"),
        (3, "seq", "uint64"),
        (4, "uuid", "bytes"),
    ],
    "Metric": [
        (1, "name", "bytes"),
        (2, "alias", "uint64"),
        (3, "timestamp", "uint64"),
        (4, "datatype", "uint32"),
        (5, "is_historical", "bool"),
        (7, "is_null", "bool"),
        (9, "properties", "PropertySet"),
        (10, "int_value", "uint32"),
        (11, "long_value", "uint64"),
        (12, "float_value", "float"),
        (13, "double_value", "double"),
        (14, "boolean_value", "bool"),
        (15, "string_value", "bytes"),
        (16, "bytes_value", "bytes"),
        (18, "template_value", "Template"),
    ],
    "PropertySet": [(1, "keys", "repeated bytes"), (2, "values", "repeated PropertyValue")],
    "PropertyValue": [(3, "int_value", "uint32"), (4, "long_value", "uint64")],
    "Template": [(2, "metrics", "repeated Metric"), (5, "is_definition", "bool")],
}


def _payload_class() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", package="sparkplug")
    for message_name, fields in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        for number, name, declaration in fields:
            kind = declaration.removeprefix("repeated ")
            label = _Field.LABEL_OPTIONAL if kind == declaration else _Field.LABEL_REPEATED
            field = message.field.add(name=name, number=number, label=label)
            if kind in _MESSAGES:
                field.type, field.type_name = _Field.TYPE_MESSAGE, f".sparkplug.{kind}"
            else:
                field.type = _Field.Type.Value(f"TYPE_{kind.upper()}")
            if name.endswith("_value"):
                field.oneof_index = 0
        if any(field.HasField("oneof_index") for field in message.field):
            message.oneof_decl.add(name="value")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("sparkplug.Payload"))


Payload = _payload_class()
