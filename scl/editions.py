"""Takes out of a newer file what the schema of an older edition does not know."""

import re

from lxml import etree

from scl.document import Element, attribute, local_name
from scl.schema import schema_errors

_VERSIONS = {
    "1": {},
    "2": {"version": "2007", "revision": "B"},
    "2.1": {"version": "2007", "revision": "B", "release": "4"},
}
_EDITION_1_TYPES = {"ObjRef": "VisString129", "Octet6": "Octet64", "Octet16": "Octet64"}
_UNKNOWN_ATTRIBUTE = re.compile(r"The attribute '([^']+)' is not allowed")
_DISPENSABLE = ("ProtNs", "Protocol", "Labels")
_PASSES = 100  # the validator leaves an element at its first unknown child


def convert(root: Element, edition: str) -> None:
    """Change the tree in place. Nothing that a relay needs is lost, except inputs that are not bound."""
    for name in _VERSIONS["2.1"]:
        root.attrib.pop(name, "")
    for name, value in _VERSIONS[edition].items():
        root.set(name, value)
    if edition == "1":
        _to_edition_1(root)
    for _ in range(_PASSES):
        if not [element for element, message in schema_errors(root, edition) if _mend(element, message)]:
            return


def _mend(element: Element | None, message: str) -> bool:
    if element is None or (parent := element.getparent()) is None:
        return False
    if unknown := _UNKNOWN_ATTRIBUTE.search(message):
        return element.attrib.pop(unknown[1], None) is not None  # type: ignore[call-overload]
    in_services = any(local_name(above) == "Services" for above in element.iterancestors())
    if in_services or ("is not expected" in message and local_name(element) in _DISPENSABLE):
        parent.remove(element)
        return True
    return False


def _to_edition_1(root: Element) -> None:
    for element in list(root.iter("{*}DA", "{*}BDA")):
        b_type = attribute(element, "bType")
        element.set("bType", _EDITION_1_TYPES.get(b_type, b_type))
    for element in list(root.iter("{*}ExtRef")):
        if not attribute(element, "iedName"):
            element.tag = "unbound"
    etree.strip_elements(root, "unbound")
    for element in list(root.iter("{*}Inputs")):
        if len(element) == 0 and (parent := element.getparent()) is not None:
            parent.remove(element)
    for element in root.iter("{*}ReportControl"):
        element.set("rptID", attribute(element, "rptID") or attribute(element, "name"))
