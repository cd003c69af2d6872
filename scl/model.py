"""One IED's model. Each part is read from the file when it is first asked for."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from scl import limits
from scl.communication import Communication
from scl.controls import GseControl, ReportControl, SampledValueControl
from scl.data import Data, Types
from scl.datasets import DataSet, data_path, node_name
from scl.document import Document, Element, attribute


@dataclass(frozen=True)
class ExtRef:
    """An input of a logical node, with the standard's defaults filled in."""

    int_addr: str
    desc: str
    ied_name: str  # empty while it is not bound
    node: str  # the source, "LD/LN"
    path: str  # the data in that node: "Pos" or "Pos.stVal"
    service: str  # "GOOSE", "SMV", "Report", "Poll", or empty
    control_node: str  # "LD/LN" that holds the control block
    control_name: str  # may be empty, as it always is in Edition 1
    element: Element = field(compare=False, repr=False)

    @property
    def bound(self) -> bool:
        return bool(self.ied_name)

    @property
    def source(self) -> str:
        return f"{self.ied_name}/{self.node}.{self.path}".rstrip(".")


class Ied:
    def __init__(self, document: Document, types: Types, communication: Communication, element: Element):
        self.document, self.types, self.communication = document, types, communication
        self.element = element
        self.name = attribute(element, "name")
        self.manufacturer = attribute(element, "manufacturer")
        self.type = attribute(element, "type")
        self.desc = attribute(element, "desc")
        self.expanded = 0  # attributes so far

    @property
    def ip(self) -> str | None:
        return self.communication.ip(self.name)

    @cached_property
    def devices(self) -> dict[str, "LogicalDevice"]:
        """By inst."""
        found: dict[str, LogicalDevice] = {}
        for entry in self.document.select(self.element, "AccessPoint/Server/LDevice"):
            found.setdefault(attribute(entry, "inst"), LogicalDevice(self, entry))
        return found

    @property
    def nodes(self) -> Iterator["LogicalNode"]:
        for device in self.devices.values():
            yield from device.nodes.values()

    def node(self, reference: str) -> "LogicalNode | None":
        """The node at "LD/LN", where LD is the device's inst."""
        inst, _, name = reference.partition("/")
        return self.devices[inst].nodes.get(name) if inst in self.devices else None

    def find(self, reference: str) -> Data | None:
        """The data at "LD/LN.DO.da"."""
        name, _, path = reference.partition(".")
        node = self.node(name)
        return node.find(path) if node else None

    @cached_property
    def gse_controls(self) -> tuple[GseControl, ...]:
        return tuple(control for node in self._zeros for control in node.gse_controls)

    @cached_property
    def sv_controls(self) -> tuple[SampledValueControl, ...]:
        return tuple(control for node in self._zeros for control in node.sv_controls)

    @property
    def _zeros(self) -> list["LogicalNode"]:
        return [device.ln0 for device in self.devices.values() if device.ln0]


class LogicalDevice:
    def __init__(self, ied: Ied, element: Element) -> None:
        self.ied, self.element = ied, element
        self.inst = attribute(element, "inst")
        self.name = attribute(element, "ldName", ied.name + self.inst)  # as frames and MMS know it

    @cached_property
    def ln0(self) -> "LogicalNode | None":
        entry = self.ied.document.child(self.element, "LN0")
        return None if entry is None else LogicalNode(self, entry)

    @cached_property
    def nodes(self) -> dict[str, "LogicalNode"]:
        """By name, LLN0 first."""
        found = {"LLN0": self.ln0} if self.ln0 else {}
        for entry in self.ied.document.children(self.element, "LN"):
            node = LogicalNode(self, entry)
            found.setdefault(node.name, node)
        return found

    @cached_property
    def active_group(self) -> int:
        document = self.ied.document
        control = next(document.select(self.element, "LN0/SettingControl"), None)
        return 1 if control is None else document.whole_number(control, "actSG", 1)


class LogicalNode:
    def __init__(self, device: LogicalDevice, element: Element) -> None:
        self.device, self.element, self.document = device, element, device.ied.document
        self.prefix = attribute(element, "prefix")
        self.ln_class = attribute(element, "lnClass", "LLN0")
        self.inst = attribute(element, "inst")
        self.type_id = attribute(element, "lnType")
        self.desc = attribute(element, "desc")
        self.name = node_name(element, inst="inst")
        self.reference = f"{device.inst}/{self.name}"
        self._objects: dict[str, Data] = {}

    @property
    def declarations(self) -> dict[str, Element]:
        """The DO elements of its type, by name."""
        types = self.device.ied.types
        return types.parts(types.named("LNodeType", self.element, "lnType"))

    @cached_property
    def instances(self) -> dict[str, Element]:
        """Its DOI elements, by name."""
        return {attribute(entry, "name"): entry for entry in self.document.children(self.element, "DOI")}

    @property
    def objects(self) -> tuple[Data, ...]:
        return tuple(self._object(name) for name in self.declarations)

    def find(self, path: str) -> Data | None:
        """The data at "DO", "DO.da" and so on."""
        name, _, rest = path.partition(".")
        return self._object(name).find(rest) if name in self.declarations else None

    def value(self, path: str) -> str | None:
        data = self.find(path)
        return data.value if data else None

    def _object(self, name: str) -> Data:
        if name not in self._objects:
            ied = self.device.ied
            if ied.expanded > limits.IED_ATTRIBUTES:
                cause = f"has more than the limit of {limits.IED_ATTRIBUTES:,} attributes"
                raise self.document.error(ied.element, f"IED {ied.name} {cause}")
            self._objects[name], size = ied.types.expand(
                self.declarations[name], self.instances.get(name), self.device.active_group
            )
            ied.expanded += size
        return self._objects[name]

    @cached_property
    def data_sets(self) -> dict[str, DataSet]:
        found = (DataSet(self, entry) for entry in self.document.children(self.element, "DataSet"))
        return {data_set.name: data_set for data_set in found}

    @cached_property
    def gse_controls(self) -> tuple[GseControl, ...]:
        return tuple(GseControl(self, e) for e in self.document.children(self.element, "GSEControl"))

    @cached_property
    def sv_controls(self) -> tuple[SampledValueControl, ...]:
        found = self.document.children(self.element, "SampledValueControl")
        return tuple(SampledValueControl(self, entry) for entry in found)

    @cached_property
    def report_controls(self) -> tuple[ReportControl, ...]:
        return tuple(ReportControl(self, e) for e in self.document.children(self.element, "ReportControl"))

    @cached_property
    def ext_refs(self) -> tuple[ExtRef, ...]:
        return tuple(self._ext_ref(entry) for entry in self.document.select(self.element, "Inputs/ExtRef"))

    def _ext_ref(self, entry: Element) -> ExtRef:
        ied_name, ld_inst = attribute(entry, "iedName"), attribute(entry, "ldInst")
        holder = node_name(entry, "srcPrefix", "srcLNClass", "srcLNInst")
        return ExtRef(
            int_addr=attribute(entry, "intAddr"),
            desc=attribute(entry, "desc"),
            ied_name=self.device.ied.name if ied_name == "@" else ied_name,
            node=f"{ld_inst}/{node_name(entry)}",
            path=data_path(entry),
            service=attribute(entry, "serviceType"),
            control_node=f"{attribute(entry, 'srcLDInst', ld_inst)}/{holder}",
            control_name=attribute(entry, "srcCBName"),
            element=entry,
        )
