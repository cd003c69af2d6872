"""Data sets, resolved against the model to trees of attributes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from scl import limits
from scl.data import Data
from scl.document import Element, attribute
from scl.errors import Defect, SclError

if TYPE_CHECKING:
    from scl.model import LogicalNode


@dataclass(frozen=True)
class Member:
    """One FCDA. `data` holds only what lies under its functional constraint."""

    node: "LogicalNode"
    fc: str
    data: Data
    element: Element

    @property
    def reference(self) -> str:
        return f"{self.node.reference}.{self.data.path}"


@dataclass(frozen=True)
class Leaf:
    """One basic attribute of a data set."""

    index: tuple[int, ...]  # the member's place, then the place in each structure down to the attribute
    node: "LogicalNode"
    data: Data

    @property
    def reference(self) -> str:
        return f"{self.node.reference}.{self.data.path}"

    @property
    def data_object(self) -> str:
        """The path of the innermost data object that holds it: "PhV.phsA" for "PhV.phsA.cVal.mag.f"."""
        path = self.data.path
        while "." in path:
            path = path.rpartition(".")[0]
            if (data := self.node.find(path)) and data.is_object:
                break
        return path


def node_name(
    element: Element, prefix: str = "prefix", ln_class: str = "lnClass", inst: str = "lnInst"
) -> str:
    """The logical node that an element's attributes name. LLN0 has no prefix or instance number."""
    if attribute(element, ln_class, "LLN0") == "LLN0":
        return "LLN0"
    return attribute(element, prefix) + attribute(element, ln_class) + attribute(element, inst)


def data_path(element: Element) -> str:
    return ".".join(filter(None, (attribute(element, "doName"), attribute(element, "daName"))))


class DataSet:
    def __init__(self, node: "LogicalNode", element: Element) -> None:
        self.node, self.element = node, element
        self.name = attribute(element, "name")
        self.reference = f"{node.device.name}/{node.name}${self.name}"  # as frames and MMS spell it

    @property
    def entries(self) -> list[Element]:
        return list(self.node.document.children(self.element, "FCDA"))

    @cached_property
    def members(self) -> tuple[Member, ...]:
        """Raises SclError with every FCDA that the model does not have."""
        members: list[Member] = []
        defects: list[Defect] = []
        size = 0
        for entry in self.entries:
            try:
                members.append(self._member(entry))
            except SclError as error:
                defects += error.defects
                continue
            size += sum(1 for _ in members[-1].data.leaves())
            if size > limits.OBJECT_ATTRIBUTES:
                cause = f"has more than the limit of {limits.OBJECT_ATTRIBUTES:,} attributes"
                raise self.node.document.error(self.element, f"data set {self.reference} {cause}")
        if defects:
            raise SclError(*dict.fromkeys(defects))
        return tuple(members)

    @cached_property
    def leaves(self) -> tuple[Leaf, ...]:
        """In the order in which they are sent."""
        return tuple(
            leaf for n, member in enumerate(self.members) for leaf in _leaves((n,), member.node, member.data)
        )

    def _member(self, entry: Element) -> Member:
        ied = self.node.device.ied
        reference = f"{attribute(entry, 'ldInst', self.node.device.inst)}/{node_name(entry)}"
        path, fc, index = data_path(entry), attribute(entry, "fc"), attribute(entry, "ix")
        node = ied.node(reference)
        if node is None and attribute(entry, "ldInst").isdigit() and not attribute(entry, "lnInst"):
            # The sample ICD of 9-2LE, which merging units' files copy, has the node's instance in ldInst.
            node = self.node.device.nodes.get(node_name(entry, inst="ldInst"))
        if node and not path:  # a whole logical node
            data: Data | None = Data("", "", children=node.objects)
        else:
            data = node.find(path) if node else None
        if data and data.count and index:
            data = data.find(f"({index})")
        data = data and data.under(fc)
        if node is None or data is None:
            cause = f"names {reference}.{path} [{fc}], which {ied.name} does not have"
            raise self.node.document.error(entry, f"data set {self.reference} {cause}")
        return Member(node, fc, data, entry)


def _leaves(index: tuple[int, ...], node: "LogicalNode", data: Data) -> Iterator[Leaf]:
    if data.is_leaf:
        yield Leaf(index, node, data)
    for n, child in enumerate(data.children):
        yield from _leaves((*index, n), node, child)
