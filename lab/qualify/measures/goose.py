"""GOOSE in to GOOSE out: each stack publishes the value that it has just received."""

import random
import time
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, field

import goose
from ied.live.realtime import RealTime
from lab.qualify import libiec, traffic
from lab.qualify.device import begin_turn, end_turn
from lab.qualify.figures import Figure, Outcome, none_of, ratio, spread
from lab.qualify.stage import Stage
from wire.errors import FrameError
from wire.ethernet import GOOSE
from wire.link import Link
from wire.namespace import switch_port
from wire.raw import RawLink

REQUESTS, WARM_UP = 100, 10  # in each turn
GAP_S = (0.001, 0.003)  # the device goes to sleep between requests, as a relay does
PATIENCE_S = 1.0
LABELS = {
    "ours": "statorguard",
    "callback": "libiec61850, Python listener",
    "polled": "libiec61850, polled from Python",
    "native": "libiec61850, no Python",
}


@dataclass
class Replies:
    delays_us: list[float] = field(default_factory=list)
    lost: int = 0
    wrong: int = 0

    def add(self, stamped: Iterable[tuple[float, bytes]], unmeasured: int = 0) -> None:
        """Pair each request on the link with the first reply that has its value, and every other member right."""
        asked: dict[goose.Data, float] = {}
        answered: dict[goose.Data, float] = {}
        for utc, frame in sorted(stamped):
            try:
                message = goose.decode(frame)
            except FrameError:
                self.wrong += 1
                continue
            value = message.values[0]
            if message.gocb_ref == traffic.REQUEST.gocb_ref:
                asked[value] = utc
            elif value in asked and message.values[1:] == traffic.STEADY:
                answered.setdefault(value, utc)
            else:
                self.wrong += 1
        self.lost += len(asked) - len(answered)
        self.delays_us += [(answered[v] - asked[v]) * 1e6 for v in list(asked)[unmeasured:] if v in answered]


def measure(stage: Stage) -> Outcome:
    stage.network.add_cable(traffic.INTERFACE)
    devices = {"ours": stage.start_device("our responder", "lab.qualify.ours", work="echo")}
    notes = [libiec.missing()] if libiec.missing() else []
    for way in () if notes else ("callback", "polled", "native"):
        if way == "native" and not libiec.native(libiec.CALL_TWO):
            notes.append("libiec61850 with no Python in the path needs x86-64, and leave to run machine code")
        else:
            devices[way] = stage.start_device(LABELS[way], "lab.qualify.peer", work="echo", way=way)
    # Waking another CPU can take longer than any of these stacks does, and would hide their differences.
    RealTime(cpu=stage.cpu).apply()
    replies, dice = {name: Replies() for name in devices}, random.Random(0)
    rounds, port = 2 if stage.options.quick else 10, switch_port(traffic.INTERFACE)
    with closing(RawLink(port, ethertypes=[])) as link, closing(RawLink(port, ethertypes=[GOOSE])) as tap:
        for number in range(rounds):
            requests = _requests(dice)
            for name in dice.sample(list(devices), len(devices)):
                begin_turn(devices[name])
                stamped = _ask(link, tap, requests)
                end_turn(devices[name])
                replies[name].add(stamped + tap.receive_stamped(), WARM_UP)
            stage.progress((number + 1) / rounds)
    return judge(replies, notes)


def judge(replies: Mapping[str, Replies], notes: list[str]) -> Outcome:
    times = {name: spread(name, LABELS[name], each.delays_us, "µs") for name, each in replies.items()}
    ours, figures = times["ours"], list[Figure](times.values())
    if python := [times[way] for way in ("callback", "polled") if way in times and times[way].count]:
        best = min(python, key=lambda figure: figure.value or 0)
        figures.append(ratio("ratio", "ours / the faster from Python", ours, best).held_to("at most", 1))
    for way, label in (("callback", "ours / the Python listener"), ("native", "ours / no Python")):
        if way in times:
            figures.append(ratio(f"ratio_{way}", label, ours, times[way]))
    figures.append(
        none_of("failed", "our replies lost or wrong", replies["ours"].lost + replies["ours"].wrong)
    )
    notes = notes + [
        f"{LABELS[name]}: {each.lost} replies lost, {each.wrong} wrong"
        for name, each in replies.items()
        if each.lost or each.wrong
    ]
    details = {name: {"lost": each.lost, "wrong": each.wrong} for name, each in replies.items()}
    return Outcome("GOOSE in to GOOSE out", figures, notes, details)


def _requests(dice: random.Random) -> list[tuple[bytes, float]]:
    """Frames, each with a value that no other has, and the pause after each."""
    publisher, requests = goose.Publisher(traffic.REQUEST, traffic.SOURCE), []
    for value in dice.sample(range(1, 1 << 20), WARM_UP + REQUESTS):
        frame = publisher.publish((value / 1024, *traffic.STEADY), 0.0, time.time())
        assert frame
        requests.append((frame, dice.uniform(*GAP_S)))
    return requests


def _ask(link: Link, tap: Link, requests: list[tuple[bytes, float]]) -> list[tuple[float, bytes]]:
    """This process sleeps while the device works, and does not wait on the tap, so the reply wakes nobody."""
    stamped: list[tuple[float, bytes]] = []
    for frame, pause in requests:
        link.send(frame)
        time.sleep(pause)
    deadline = time.monotonic() + PATIENCE_S
    while len(stamped) < 2 * len(requests) and time.monotonic() < deadline:
        stamped += tap.receive_stamped(0.05)
    return stamped
