"""The plant model as a process of its own, which does nothing but keep time."""

import gc
import json
import sys
import time

from ied.live.realtime import RealTime
from lab.live import LivePlant
from lab.qualify.child import say
from lab.qualify.station import PLANT_PORT
from lab.scenario import Scenario
from lab.station import load_station
from wire.ethernet import GOOSE
from wire.raw import RawLink


def main() -> None:
    setup = json.loads(sys.stdin.readline())
    scenario = Scenario.model_validate(setup["scenario"])
    plant = LivePlant(load_station(setup["station"]), scenario, [RawLink(PLANT_PORT, ethertypes=[GOOSE])])
    gc.collect()
    gc.freeze()
    say(ready=True)
    if not sys.stdin.readline():
        return
    RealTime(**setup["real_time"]).apply()
    before = time.process_time()
    plant.turn()
    say(epoch=plant.epoch)
    while plant.now < scenario.duration_s:
        plant.turn()
    say(
        samples=plant.process.sent,
        unsent=plant.unsent,
        longest_lag_ms=round(plant.longest_lag_s * 1e3, 3),
        cpu_pct=round(100 * (time.process_time() - before) / plant.now, 2),
        tripped=[trip.ied for trip in plant.trips],
    )


if __name__ == "__main__":
    main()
