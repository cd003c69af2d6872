"""What a running relay shows beyond its summary. It is made in the protection process, so it only copies."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from elements.network import UnitSettings
from ied import model

if TYPE_CHECKING:
    from ied.relay import Relay


def status_of(relay: "Relay") -> dict[str, Any]:
    stagger = relay.tripping.stagger
    return relay.summary() | {
        "ied": relay.config.name,
        "gauges": [asdict(gauge) for gauge in relay.gauges()],
        "peers": [
            {
                "name": peer.unit.name,
                "order": peer.unit.order,
                "breaker_closed": peer.on_bus if peer.position_known else None,
                "vg3_pu": peer.vg3,
                "chnok": peer.channels_ok,
                "rank": peer.rank,
                "request": peer.request,
                "grant": peer.grant,
                "tripped": peer.tripped,
            }
            for peer in relay.peers
        ],
        "streams": [
            {
                "name": stream.control.sv_id,
                "problem": stream.problem,
                "warning": stream.warning,
                "smp_synch": stream.synch,
                "received": stream.received,
                "bridged": stream.bridged,
                "lost": stream.lost,
                "restarts": stream.restarts,
            }
            for stream in relay.streams.values()
        ],
        "subscriptions": [
            {"name": name, "problem": subscriber.problem, "st_num": subscriber.last_st_num}
            for name, subscriber in relay.subscribers.items()
        ],
        "trip": {
            "order": relay.config.settings(model.UNIT, UnitSettings).order,
            "tripped": relay.tripping.tripped,
            "target": relay.tripping.target,
            "report": relay.tripping.report,
            "request": stagger.request if stagger else 0,
            "grants": list(stagger.grants) if stagger else [],
        },
    }
