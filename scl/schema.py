"""Validation against the XML schema of the file's own edition."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from lxml import etree

from scl.document import NAMESPACE, Document, Element, attribute, local_name
from scl.errors import Defect
from scl.station import Station

SCHEMAS = {"1": "2003", "2": "2007B", "2.1": "2007B4"}
_MOST = 1000  # violations that are placed and reported


@dataclass(frozen=True)
class Violation:
    defect: Defect
    ied: str  # the IED in whose part of the file it lies, if any


@cache
def _schema(version: str) -> etree.XMLSchema:
    return etree.XMLSchema(file=str(Path(__file__).parent / "schemas" / f"SCL{version}" / "SCL.xsd"))


def validate(station: Station) -> list[Violation]:
    """Empty when the file is valid."""
    schema, document = _schema(SCHEMAS[station.edition]), station.document
    if schema.validate(document.root):
        return []
    entries = list(schema.error_log)  # type: ignore[call-overload]
    found = []
    for entry in entries[:_MOST]:
        text = re.sub(r"\s+", " ", entry.message.replace(f"{{{NAMESPACE}}}", ""))
        text = "schema: " + (text if len(text) <= 300 else text[:297] + "...")
        element = _locate(document, entry.path)
        if element is None:
            found.append(Violation(Defect(document.name, entry.line, text), ""))
        else:
            found.append(Violation(document.defect(element, text), _owner(element)))
    if len(entries) > _MOST:
        found.append(Violation(document.defect(None, f"schema: {len(entries) - _MOST} more violations"), ""))
    return found


def _locate(document: Document, path: str | None) -> Element | None:
    prefixes = {prefix: uri for prefix, uri in document.root.nsmap.items() if prefix}
    try:
        found = document.root.xpath(path, namespaces=prefixes) if path else None
    except etree.XPathError:
        return None
    return found[0] if isinstance(found, list) and found and isinstance(found[0], etree._Element) else None


def _owner(element: Element) -> str:
    for entry in (element, *element.iterancestors()):
        if local_name(entry) in ("IED", "ConnectedAP"):
            return attribute(entry, "name") or attribute(entry, "iedName")
    return ""
