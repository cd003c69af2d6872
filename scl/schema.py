"""Validation against the XML schema of the file's own edition."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from lxml import etree

from scl.document import NAMESPACE, Element, attribute, local_name
from scl.errors import Defect
from scl.station import Station

SCHEMAS = {"1": "2003", "2": "2007B", "2.1": "2007B4"}


@dataclass(frozen=True)
class Violation:
    defect: Defect
    ied: str  # the IED in whose part of the file it lies, if any
    element: Element | None


@cache
def _schema(version: str) -> etree.XMLSchema:
    return etree.XMLSchema(file=str(Path(__file__).parent / "schemas" / f"SCL{version}" / "SCL.xsd"))


def schema_errors(root: Element, edition: str) -> list[tuple[Element | None, str]]:
    """Each message of the validator, with the element that it is about."""
    schema = _schema(SCHEMAS[edition])
    if schema.validate(root):
        return []
    paths = _Paths(root)
    return [
        (paths.element(entry.path or ""), " ".join(entry.message.replace(f"{{{NAMESPACE}}}", "").split()))
        for entry in schema.error_log  # type: ignore[attr-defined]
    ]


def validate(station: Station) -> list[Violation]:
    """Empty when the file is valid."""
    document = station.document
    return [
        Violation(document.defect(element, _shortened(message)), _owner(element), element)
        for element, message in schema_errors(document.root, station.edition)
    ]


def _shortened(message: str) -> str:
    return "schema: " + (message if len(message) <= 300 else message[:297] + "...")


class _Paths:
    """Finds the elements at libxml2's paths, such as "/*/*[3]/v:Note[2]", without searching siblings."""

    def __init__(self, root: Element) -> None:
        self._root = root
        self._children: dict[tuple[Element, str], list[Element]] = {}

    def element(self, path: str) -> Element | None:
        element = self._root
        for step in path.split("/")[2:]:
            parts = re.fullmatch(r"([^\[]+)(?:\[(\d+)\])?", step)
            if not parts:
                return None
            name, place = parts[1], int(parts[2] or 1)
            if (element, name) not in self._children:
                found = [child for child in element.iterchildren("*") if name in ("*", _spelling(child))]
                self._children[element, name] = found
            if place > len(self._children[element, name]):
                return None
            element = self._children[element, name][place - 1]
        return element if path else None


def _spelling(element: Element) -> str:
    return f"{element.prefix}:{local_name(element)}" if element.prefix else element.tag


def _owner(element: Element | None) -> str:
    for entry in () if element is None else (element, *element.iterancestors()):
        if local_name(entry) in ("IED", "ConnectedAP"):
            return attribute(entry, "name") or attribute(entry, "iedName")
    return ""
