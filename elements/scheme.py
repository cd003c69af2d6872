"""One unit's protection: the elements wired together, from phasors to a claim on the staggered trip."""

import cmath
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from elements.bias import BiasSettings
from elements.differential import Differential, DifferentialSettings
from elements.directional import (
    Direction,
    DirectionalSettings,
    NegativeSequenceDirection,
    NegativeSequenceSettings,
    SensitiveDirectional,
)
from elements.injection.protection import InjectionProtection
from elements.network import BusSettings, Network, UnitSettings
from elements.overvoltage import NeutralOvervoltage, OvervoltageSettings
from elements.peers import Peer
from elements.phasors import Phasors
from elements.selection import Selection, Surroundings
from elements.stagger import Claim
from elements.supervision import Supervision
from elements.third_harmonic import ThirdHarmonicRatio, ThirdHarmonicSettings
from elements.timers import Stage

_CLEARED_S = 0.15  # quiet time after a breaker has opened that ends the event
_ALIGNING_VT3 = 0.003  # per unit; a smaller VT3 has no usable angle
_DISAGREEING_S = 0.3
_NETWORK_STEP_HZ = 0.1


@dataclass(frozen=True)
class SchemeSettings:
    """An element whose settings are None is not fitted."""

    bus: BusSettings
    unit: UnitSettings
    bias: BiasSettings
    overvoltage: OvervoltageSettings | None = None
    third_harmonic: ThirdHarmonicSettings | None = None
    differential: DifferentialSettings | None = None
    directional: DirectionalSettings | None = None
    negative_sequence: NegativeSequenceSettings | None = None
    own_neutral_current: bool = False


class Scheme:
    def __init__(self, settings: SchemeSettings, injection: InjectionProtection | None = None) -> None:
        """The caller feeds `injection` its samples; here it only joins in the trip."""
        self.settings = settings
        bus = settings.bus
        self.supervision = Supervision(bus, settings.unit, settings.own_neutral_current)
        self.overvoltage = NeutralOvervoltage(settings.overvoltage) if settings.overvoltage else None
        self.third_harmonic = ThirdHarmonicRatio(settings.third_harmonic) if settings.third_harmonic else None
        self.differential = Differential(settings.differential) if settings.differential else None
        self.injection = injection
        self.directional = (
            SensitiveDirectional(settings.directional, bus.frequency_hz, bus.line_to_neutral_v)
            if settings.directional
            else None
        )
        self.negative_sequence = (
            NegativeSequenceDirection(settings.negative_sequence) if settings.negative_sequence else None
        )
        self.selection = Selection(settings.bias, bus.rotation)
        elements = {
            "64G1": self.overvoltage,
            "64G3": self.third_harmonic,
            "64G2N": self.differential,
            "64S": injection.meter if injection else None,
            "A64S": injection.adaptive if injection else None,
        }
        self.stages: dict[str, Stage] = {name: each.stage for name, each in elements.items() if each}
        self.tripping: Mapping[str, Stage] = self.stages  # those that may start the trip

        self.phasors = Phasors()
        self.system_fault = False
        self.claim = Claim()
        self.topology = 0  # counts the changes of which units are joined
        self.joined: list[Peer] = []
        self.around = Surroundings(
            (settings.unit.name,), Network.of(bus, [settings.unit], bus.frequency_hz), ()
        )
        self._peers_vg3: list[complex] | None = []
        self._missing = ""
        self._network_hz = bus.frequency_hz
        self._turns: dict[int, complex] = {}
        self._agreed_at: dict[int, float] = {}
        self._clock_s = 0.0
        self._switched = False
        self._quiet_s = 0.0
        self._last_v1 = 0.0

    @property
    def direction(self) -> Direction:
        return self.directional.direction if self.directional else Direction.UNDECIDED

    @property
    def sources(self) -> list[complex] | None:
        """Each joined unit's VG3, own first; None while one is not known."""
        return None if self._peers_vg3 is None else [self.phasors.vg3, *self._peers_vg3]

    def hear(self, closed: bool | None, peers: Sequence[Peer]) -> None:
        """Take the own breaker's position (None: unknown) and the peers' data, whenever they have changed."""
        on_bus = closed is not False
        self.joined = [peer for peer in peers if peer.on_bus] if on_bus else []
        names = (self.settings.unit.name, *(peer.unit.name for peer in self.joined))
        network = self.around.network
        hz = self.phasors.frequency_hz if not self.phasors.third_bad else None
        switched = names != self.around.names or on_bus != self.claim.on_bus
        if switched or (hz and abs(hz - self._network_hz) > _NETWORK_STEP_HZ):
            self._network_hz = hz or self._network_hz
            units = [self.settings.unit, *(peer.unit for peer in self.joined)]
            network = Network.of(self.settings.bus, units, self._network_hz, on_bus)
        if switched:
            self.topology += 1
            self._switched = (
                on_bus and self.claim.age_s is not None
            )  # off the bus, its own fault is still there
            self._quiet_s = 0.0
        self.claim.on_bus = on_bus

        phasors = [self._aligned(peer) for peer in self.joined]
        self.around = Surroundings(names, network, phasors)
        known = [phasor for phasor in phasors if phasor is not None]
        self._peers_vg3 = known if len(known) == len(phasors) else None
        self._missing = ""
        if closed is None or not all(peer.position_known for peer in self.joined):
            self._peers_vg3, self._missing = None, "a breaker's position is unknown"
        elif self._peers_vg3 is None:
            self._missing = f"no VG3 phasor from {names[1 + phasors.index(None)]} that fits the bus's VT3"

    def interlock(self) -> None:
        """After `hear`, when no tick follows at once: what the peers' data blocks must not trip meanwhile."""
        if self.third_harmonic:
            self.third_harmonic.hear(self.phasors, self.joined)
            self.claim.operated = self.claim.operated and any(
                stage.operate for stage in self.tripping.values()
            )

    def _aligned(self, peer: Peer) -> complex | None:
        """The peer's VG3, turned so that its VT3, which is the bus's, agrees with ours (the paper's appendix)."""
        own, theirs, order = self.phasors.vt3, peer.vt3_phasor, peer.unit.order
        if peer.vg3_phasor is None or theirs is None:
            return None
        difference = abs(abs(theirs) - abs(own))
        if self.phasors.third_bad or difference < 0.1 * abs(own) + _ALIGNING_VT3 / 3:
            self._agreed_at[order] = self._clock_s
        elif self._clock_s - self._agreed_at.get(order, 0.0) > _DISAGREEING_S:
            return None  # it is not on this bus, or one of us measures wrongly
        # Magnitudes that differ belong to different moments; the last turn is then the better one.
        if not self.phasors.third_bad and abs(own) > _ALIGNING_VT3 and difference < 0.05 * abs(own):
            self._turns[order] = cmath.rect(1, cmath.phase(own / theirs))
        return peer.vg3_phasor * self._turns.get(order, 1)

    def update(self, now: Phasors, dt: float) -> None:
        self._clock_s += dt
        network = self.around.network
        self.supervision.update(now, network, self._peers_vg3, dt)
        self.phasors = now
        if not now.terminal_bad:
            self._last_v1 = now.v1
        if self.negative_sequence:
            self.system_fault = self.negative_sequence.update(now, dt)
        if self.overvoltage:
            self.overvoltage.update(now, self.system_fault, dt)
        if self.third_harmonic:
            pickup_64g1 = self.overvoltage is not None and self.overvoltage.stage.pickup
            self.third_harmonic.update(now, self.joined, pickup_64g1, dt)
        if self.differential:
            self.differential.update(now, network, [now.vg3, *(self._peers_vg3 or ())], self._missing, dt)
        if self.directional:
            self.directional.update(now, self.system_fault, dt)
        self._follow_event(now, dt)

    def _follow_event(self, now: Phasors, dt: float) -> None:
        """An event lasts while any element is timing, or until a breaker has opened and all are quiet."""
        claim = self.claim
        timing = busy = operated = False
        for stage in self.tripping.values():
            if stage.timing:
                timing = True
                operated = operated or stage.operate
                busy = busy or stage.pickup or bool(stage.blocked)
        self._quiet_s = 0.0 if busy or operated else self._quiet_s + dt
        cleared = self._switched and self._quiet_s > _CLEARED_S
        if timing and not cleared:
            claim.age_s = 0.0 if claim.age_s is None else claim.age_s + dt
            claim.operated = operated
            self.selection.gather(now, self.around, claim.age_s, self.direction)
            claim.rank = self.selection.frozen.rank if self.selection.frozen else None
            return
        if claim.age_s is not None:
            self._end_event()
        self.selection.watch(now, self.around)

    def _end_event(self) -> None:
        self.claim.age_s = self.claim.rank = None
        self.claim.operated = self._switched = False
        self.selection.reset()
        for stage in self.stages.values():
            stage.reset()
        if self.injection:
            self.injection.reset_timers()
        if self.directional:
            self.directional.reset()

    def zones(self) -> Iterator[tuple[str, float, float]]:
        """Each element that would start the trip for a metallic fault now, and from where to where.

        Places run from 0 at the neutral to 1 at the terminals. Every zone reaches one of the two ends.
        """
        ready = {name for name, stage in self.tripping.items() if not stage.blocked}
        yield from ((name, 0.0, 1.0) for name in ("64S", "A64S") if name in ready)
        if self.overvoltage and "64G1" in ready and self._last_v1 > self.overvoltage.pickup_pu:
            yield "64G1", self.overvoltage.pickup_pu / self._last_v1, 1.0
        if self.third_harmonic and "64G3" in ready:
            yield "64G3", 0.0, self.third_harmonic.settings.pickup
        if self.differential and "64G2N" in ready and (sources := self.sources):
            yield "64G2N", 0.0, self.differential.reach(self.around.network, sources)

    def cover(self) -> float:
        """The share of the winding, 0 to 1, that lies in a zone."""
        gap_from, gap_to = 0.0, 1.0
        for _, start, end in self.zones():
            if start == 0:
                gap_from = max(gap_from, end)
            else:
                gap_to = min(gap_to, start)
            if gap_from >= gap_to:
                return 1.0
        return 1 - gap_to + gap_from
