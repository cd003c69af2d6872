from pathlib import Path
from typing import Annotated

import typer


def command(
    plant: Annotated[Path, typer.Argument(help="The plant's data, a TOML file.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The station file to write.")] = Path(
        "station.scd"
    ),
) -> None:
    """Make a station file, with calculated settings, from plant data."""
    from ied.engineering.plant import read_plant
    from ied.engineering.station import build_station

    output.write_bytes(build_station(read_plant(plant)))
