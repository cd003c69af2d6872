"""`statorguard replay`."""

from pathlib import Path
from typing import Annotated

import typer

from statorguard import console


def command(
    station: Annotated[Path, typer.Argument(help="The station's SCL file, or its plant.toml.")],
    record: Annotated[
        list[Path],
        typer.Argument(
            help="A capture, a COMTRADE record or a CSV file; or several relays' records of one event."
        ),
    ],
    maps: Annotated[
        list[str] | None,
        typer.Option(
            "--map",
            metavar="UNIT.SIGNAL=NAME",
            help="Take a signal from the channel NAME. -NAME reverses it, 60*NAME scales it. Repeatable.",
        ),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Run a record or a capture through all the station's relays, in virtual time."""
    from lab.replay import replay
    from lab.station import load_station

    outcome = replay(load_station(station), record, maps or ())
    for warning in outcome.warnings:
        console.warn(warning)
    if json:
        console.print_json(outcome.to_json())
    else:
        from statorguard.report import print_result

        print_result(outcome.result)
