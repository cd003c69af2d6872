"""The [settings] tables of plant.toml, derived from the settings' declarations."""

from enum import IntEnum
from functools import partial
from typing import Annotated, Any

from pydantic import Field, PlainValidator, create_model

from elements.settings import Setting, Value, declared
from ied import model
from ied.model import Mode, NodeType
from ied.tomlfile import Table, did_you_mean

# The bus and unit nodes are not here: their settings are the plant data themselves.
TABLES = {
    "64G1": model.OVERVOLTAGE,
    "64G3": model.THIRD_HARMONIC,
    "64G2N": model.DIFFERENTIAL,
    "64S": model.INJECTION,
    "adaptive": model.ADAPTIVE,
    "32S": model.DIRECTIONAL,
    "32Q": model.NEGATIVE_SEQUENCE,
    "bias": model.BIAS,
    "stagger": model.STAGGER,
    "trip": model.TRIP,
    "metering": model.METERING,
    "exchange": model.EXCHANGE,
    "recorder": model.RECORDER,
}
MODE = Setting("Mod", Mode.ON, "", None, None, "The node's mode.", "mode")


def literal(member: IntEnum) -> str:
    """An enumerated value as SCL and plant.toml spell it."""
    return "test/blocked" if member is Mode.TEST_BLOCKED else member.name.lower().replace("_", "-")


def _convert(entry: Setting, given: object) -> Value:
    """From the unit of the relay's data model to that of the settings class."""
    if entry.name.startswith("InjHz"):
        raise ValueError("give the frequencies as injection_hz")
    if isinstance(entry.default, IntEnum):
        choices = {literal(member): member for member in type(entry.default)}
        text = str(given).lower().replace("_", "-")
        if text not in choices:
            raise ValueError(f"cannot be {given!r}" + did_you_mean(text, list(choices)))
        return choices[text]
    if isinstance(entry.default, bool | str):
        if not isinstance(given, type(entry.default)):
            raise ValueError(
                "should be text" if isinstance(entry.default, str) else "should be true or false"
            )
        return given
    if isinstance(given, bool) or not isinstance(given, int | float):
        raise ValueError(f"should be a number, not {given!r:.60}")
    if entry.in_milliseconds and given != int(given):
        raise ValueError(f"is in whole milliseconds, and cannot be {given:g}")
    if isinstance(entry.default, int) and given != int(given):
        raise ValueError(f"should be a whole number, not {given:g}")
    value = given / 1000 if entry.in_milliseconds else type(entry.default)(given)
    entry.check(value)
    return value


def _table(label: str, node_type: NodeType) -> type[Table]:
    assert node_type.settings
    entries = (*declared(node_type.settings), *([MODE] if node_type.switchable else []))
    fields: dict[str, Any] = {
        entry.field: (Annotated[Any, PlainValidator(partial(_convert, entry))], Field(None, alias=entry.name))
        for entry in entries
    }
    return create_model(f"Settings of {label}", __base__=Table, **fields)


_FIELDS: dict[str, Any] = {
    node_type.prefix: (_table(label, node_type) | None, Field(None, alias=label))
    for label, node_type in TABLES.items()
}
Overrides: Any = create_model("Overrides", __base__=Table, **_FIELDS)


def nested(table: object) -> object:
    """Reads a quoted key such as "64G1.StrVal" as the dotted key that it looks like."""
    if not isinstance(table, dict):
        return table
    found: dict[str, Any] = {key: value for key, value in table.items() if "." not in key}
    for key in table.keys() - found.keys():
        label, _, name = key.partition(".")
        if not isinstance(found.setdefault(label, {}), dict) or name in found[label]:
            raise ValueError(f"{key} is given twice")
        found[label] = found[label] | {name: table[key]}
    return found


def overridden(node_type: NodeType, *layers: Table) -> dict[str, Any]:
    """The values given for a node, by field name, with "mode" for Mod. A later layer wins."""
    values: dict[str, Any] = {}
    for layer in layers:
        if table := getattr(layer, node_type.prefix, None):
            values |= {field: getattr(table, field) for field in table.model_fields_set}
    return values
