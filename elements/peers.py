"""What a relay knows of another unit on its bus. None stands for data that is stale or invalid."""

from dataclasses import dataclass

from elements.network import UnitSettings


@dataclass(slots=True)
class Peer:
    unit: UnitSettings
    on_bus: bool = True  # an unknown breaker position counts as on the bus
    position_known: bool = True
    vg3: float | None = None  # per unit; never below the true value
    vg3_phasor: complex | None = None  # per unit, in the peer's own angle reference
    vt3_phasor: complex | None = None
    channels_ok: bool | None = None  # the peer's own CHNOK
    rank: float | None = None  # frozen once per event; the highest trips first
    request: int = 0  # the number under which it asks for leave to trip; 0 for none
    grant: int = 0  # our latest request that it has granted
    tripped: bool = False
    negotiates: bool = True  # False for another maker's IED that sends only VG3, CHNOK and bias
    bias: float | None = None  # (15), for display: `rank` decides
