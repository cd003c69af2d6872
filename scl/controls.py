"""Control blocks. A property whose part of the file is defective raises SclError when it is read."""

from typing import TYPE_CHECKING, ClassVar

from scl.communication import LinkAddress
from scl.datasets import DataSet
from scl.document import Element, attribute, flag, local_name
from scl.errors import SclError

if TYPE_CHECKING:
    from scl.model import LogicalNode

_MOST_SAMPLES_A_CYCLE = 2**16 // 50  # smpCnt has 16 bits, and wraps once a second


class Control:
    def __init__(self, node: "LogicalNode", element: Element) -> None:
        self.node, self.element = node, element
        self.name = attribute(element, "name")
        self.data_set_name = attribute(element, "datSet")

    @property
    def fc(self) -> str:
        raise NotImplementedError

    @property
    def reference(self) -> str:
        """As frames and MMS spell it: "G1PROT/LLN0$GO$gcbTrip"."""
        return f"{self.node.device.name}/{self.node.name}${self.fc}${self.name}"

    @property
    def conf_rev(self) -> int:
        return self.node.document.whole_number(self.element, "confRev", 0)

    @property
    def data_set(self) -> DataSet:
        found = self.node.data_sets.get(self.data_set_name)
        if found is None:
            cause = "has no data set"
            if self.data_set_name:
                cause = f"names the data set {self.data_set_name}, which is not in {self.node.name}"
            raise self.error(cause)
        return found

    def error(self, cause: str) -> SclError:
        return self.node.document.error(self.element, f"{local_name(self.element)} {self.reference} {cause}")

    def _options(self, name: str, defaults: tuple[str, ...] = ()) -> frozenset[str]:
        """The attributes of a child element that are true."""
        holder = self.node.document.child(self.element, name)
        if holder is None:
            return frozenset(defaults)
        names = {*map(str, holder.attrib), *defaults}
        return frozenset(option for option in names if flag(holder, option, option in defaults))


class MulticastControl(Control):
    """A GOOSE or Sampled Values control block."""

    service: ClassVar[str]  # as in ExtRef's serviceType
    _block_name: ClassVar[str]

    @property
    def block(self) -> Element | None:
        """Its GSE or SMV element in the Communication section."""
        device = self.node.device
        return device.ied.communication.block(self._block_name, device.ied.name, device.inst, self.name)

    @property
    def address(self) -> LinkAddress:
        if (block := self.block) is None:
            cause = f"has no address: the Communication section has no {self._block_name} for it"
            raise self.error(cause)
        return self.node.device.ied.communication.link_address(block)


class GseControl(MulticastControl):
    service = "GOOSE"
    _block_name = "GSE"

    @property
    def fc(self) -> str:
        return "GO" if self.is_goose else "GS"

    @property
    def is_goose(self) -> bool:
        """False for GSSE, its withdrawn forerunner."""
        return attribute(self.element, "type", "GOOSE").upper() != "GSSE"

    @property
    def go_id(self) -> str:
        return self.element.get("appID") or self.reference

    @property
    def fixed_offs(self) -> bool:
        return flag(self.element, "fixedOffs")

    @property
    def min_time_ms(self) -> int | None:
        return self.node.device.ied.communication.milliseconds(self.block, "MinTime")

    @property
    def max_time_ms(self) -> int | None:
        return self.node.device.ied.communication.milliseconds(self.block, "MaxTime")


class SampledValueControl(MulticastControl):
    service = "SMV"
    _block_name = "SMV"

    @property
    def fc(self) -> str:
        return "MS" if flag(self.element, "multicast", True) else "US"

    @property
    def sv_id(self) -> str:
        return self.element.get("smvID") or self.reference

    @property
    def smp_rate(self) -> int:
        return self.node.document.whole_number(self.element, "smpRate")

    @property
    def smp_mod(self) -> str:
        """Edition 1 has no smpMod, and its tools write 4000 all the same: nothing samples that often a cycle."""
        usual = "SmpPerSec" if self.smp_rate > _MOST_SAMPLES_A_CYCLE else "SmpPerPeriod"
        return attribute(self.element, "smpMod", usual)

    @property
    def asdus(self) -> int:
        return self.node.document.whole_number(self.element, "nofASDU", 1)

    @property
    def options(self) -> frozenset[str]:
        """Those of SmvOpts that are on: "refreshTime", "sampleRate", "dataSet", "synchSourceId"..."""
        return self._options("SmvOpts")

    def rate(self, frequency_hz: float) -> float:
        """Samples a second at this nominal frequency."""
        if self.smp_rate == 0 or self.smp_mod not in ("SmpPerPeriod", "SmpPerSec", "SecPerSmp"):
            cause = f"has no usable rate: smpRate is {self.smp_rate} and smpMod is {self.smp_mod}"
            raise self.error(cause)
        if self.smp_mod == "SmpPerPeriod":
            return self.smp_rate * frequency_hz
        return self.smp_rate if self.smp_mod == "SmpPerSec" else 1 / self.smp_rate


class ReportControl(Control):
    @property
    def fc(self) -> str:
        return "BR" if self.buffered else "RP"

    @property
    def buffered(self) -> bool:
        return flag(self.element, "buffered")

    @property
    def rpt_id(self) -> str:
        return self.element.get("rptID", "")

    @property
    def buf_time_ms(self) -> int:
        return self.node.document.whole_number(self.element, "bufTime", 0)

    @property
    def intg_pd_ms(self) -> int:
        return self.node.document.whole_number(self.element, "intgPd", 0)

    @property
    def triggers(self) -> frozenset[str]:
        """Of "dchg", "qchg", "dupd", "period" and "gi"."""
        return self._options("TrgOps", ("gi",))

    @property
    def options(self) -> frozenset[str]:
        """Those of OptFields that are on: "seqNum", "timeStamp", "dataSet", "reasonCode"..."""
        return self._options("OptFields", ("bufOvfl",))

    @property
    def instances(self) -> tuple[str, ...]:
        """The names that a server gives it: one for each client, numbered unless indexed is false."""
        if not flag(self.element, "indexed", True):
            return (self.name,)
        enabled = self.node.document.child(self.element, "RptEnabled")
        count = 1 if enabled is None else self.node.document.whole_number(enabled, "max", 1)
        return tuple(f"{self.name}{n:02}" for n in range(1, min(count, 99) + 1))
