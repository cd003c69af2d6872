"""Three relay processes and the plant on a private bridge: CPU, memory, and times on the wire.

    python benchmarks/live.py [FLOOD_FRAMES_PER_SECOND]

Times run from the instant of the fault, so they hold the simulated merging unit's delay, to the kernel's
time stamp on a spare port of each relay's first GOOSE frame with PTRC.Str, and of the trip.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import goose
from lab.demo.script import PLANT, UNITS
from lab.live import LivePlant
from lab.scenario import Scenario
from lab.station import load_station
from support import flood
from support.live import JsonProcess, RunningRelay, write_station
from wire.ethernet import GOOSE, peek
from wire.namespace import PrivateNetwork
from wire.raw import RawLink

FLASHES = [4.0 + 1.503 * number for number in range(10)]  # too short to trip
LAST = FLASHES[-1] + 2
TRIP, START = 0, 4  # members of the trip data set


def cpu_seconds(pid):
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e9


def main(directory, flood_rate):
    PrivateNetwork().add_lan("lan", ["plant", "flood", "tap", *UNITS])
    station = write_station(directory, PLANT)
    configs = load_station(station)
    fault = {"kind": "fault", "unit": "G2", "position_pct": 10}  # twice the 64G1 setting
    events = [*({**fault, "at_s": at_s, "duration_s": 0.1} for at_s in FLASHES), {**fault, "at_s": LAST}]
    scenario = Scenario.model_validate({"duration_s": LAST + 2, "event": events})
    plant = LivePlant(configs, scenario, [RawLink("plant", ethertypes=[GOOSE])])
    trip_blocks = {
        (GOOSE, a.mac, a.appid): c.name for c in configs for a in [c.publications[1].control.address]
    }
    relays = [RunningRelay(station, name) for name in UNITS]
    helpers = []
    try:
        for relay in relays:
            relay.wait_for("running")
        if flood_rate:
            helpers.append(JsonProcess(flood.__file__, "flood", station, flood_rate, stdin=subprocess.PIPE))
            helpers[0].find(bool)
        tap, heard = RawLink("tap", ethertypes=[GOOSE]), []
        pids = [os.getpid(), *(relay.process.pid for relay in relays)]
        before, started = [cpu_seconds(pid) for pid in pids], time.monotonic()
        while plant.now < scenario.duration_s:
            plant.turn()
            heard += [(utc, frame) for utc, frame in tap.receive_stamped() if peek(frame) in trip_blocks]
        seconds = time.monotonic() - started
        shares = [f"{(cpu_seconds(pid) - was) / seconds:.0%}" for pid, was in zip(pids, before, strict=True)]
        memory = max(relay.resident_mb() for relay in relays)
    finally:
        for each in (*helpers, *relays):
            each.process.terminate()
            each.join()

    states = [
        (utc - plant.epoch, trip_blocks[peek(frame)], goose.decode(frame).values) for utc, frame in heard
    ]

    def first(member, since, unit):
        return next(at - since for at, name, data in states if at > since and name == unit and data[member])

    pickups = [first(START, at_s, unit) * 1e3 for at_s in (*FLASHES, LAST) for unit in UNITS]
    dropped = [relay.events("dropped")[-1]["value"] for relay in relays]
    lost = sum(
        count
        for each in dropped
        for reason, count in each.items()
        if "in time" in reason or "stall" in reason
    )
    print(f"flood {flood_rate} frames/s; load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    print(
        f"CPU of one core: plant {shares[0]}, relays {', '.join(shares[1:])}; largest relay {memory:.0f} MB"
    )
    print(
        f"pickup on the wire: median {statistics.median(pickups):.1f} ms, worst {max(pickups):.1f} ms of {len(pickups)}"
    )
    print(
        f"trip on the wire: {first(TRIP, LAST, 'G2') * 1e3:.0f} ms; tripped: {[trip.ied for trip in plant.trips]}"
    )
    print(f"the plant's longest lag, which is in those times: {plant.longest_lag_s * 1e3:.0f} ms")
    print(f"frames that the relays did not read in time: {lost}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if len(sys.argv) > 1 else 0)
