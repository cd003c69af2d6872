"""From frames and settings to findings. It reads no clock and opens nothing."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ied.config import RelayConfig
from lab.doctor.check_clock import check_times
from lab.doctor.check_currents import check_currents
from lab.doctor.check_inputs import check_inputs
from lab.doctor.check_neutral import check_neutral
from lab.doctor.check_phases import check_phases
from lab.doctor.check_protection import check_ground, check_protection
from lab.doctor.check_streams import Control, check_streams, check_traffic
from lab.doctor.check_third_harmonic import check_third_harmonic
from lab.doctor.findings import Check, Finding
from lab.doctor.listening import Lan
from lab.doctor.machine import Machine, machine_of
from lab.doctor.rehearsal import rehearse
from lab.doctor.traffic import tally

_STREAMS = Check("streams.expected", "Expected streams")
_TIMES = Check("clock.samples", "Against the streams")
_MEASUREMENTS = Check("measurements.all", "Wiring and third harmonic")
_PROTECTION = Check("protection.all", "Elements and cover")


def unjudged(why: str, mend: str) -> list[Finding]:
    return [
        _STREAMS.unchecked(why, mend),
        *(each.unchecked(why) for each in (_TIMES, _MEASUREMENTS, _PROTECTION)),
    ]


def judge_frames(
    config: RelayConfig | None,
    lans: Sequence[Lan],
    local: Mapping[bytes, str] | None = None,
    known: Sequence[Control] = (),
) -> list[Finding]:
    """Each LAN must carry every stream. Without a relay, only the traffic as such is judged."""
    traffics = [tally(lan if len(lans) > 1 else replace(lan, name="")) for lan in lans]
    findings: list[Finding] = []
    for traffic in traffics:
        findings += check_traffic(traffic)
        if config:
            findings += check_streams(config, traffic, local or {}, known)
    if config is None:
        return findings
    findings += check_times(config, max(traffics, key=lambda traffic: len(traffic.sv_senders)))
    rehearsal = rehearse(config, lans)
    findings += check_inputs(rehearsal)
    machine = machine_of(rehearsal)
    if not machine.readings.first.values:
        why = "there are too few good samples"
        return [*findings, _MEASUREMENTS.unchecked(why), _PROTECTION.unchecked(why)]
    rate = next(iter(config.streams.values())).rate
    return [*findings, *judge_machine(machine), *check_protection(rehearsal, rate)]


def judge_machine(machine: Machine) -> Iterator[Finding]:
    yield from check_phases(machine)
    yield check_ground(machine)
    neutral = check_neutral(machine)
    yield from (neutral.polarity, neutral.scale)
    yield from check_currents(machine, neutral)
    yield from check_third_harmonic(machine, neutral)
