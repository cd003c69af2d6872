from pathlib import Path
from typing import Annotated

import typer

from statorguard.console import print_json


def command(
    station: Annotated[Path, typer.Argument(help="The station file (SCD), or one relay's CID.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Check the schema, model, bindings and settings, and that the relays agree."""
    import scl
    from ied.engineering.check import check_station
    from ied.engineering.check_report import report_json, report_text

    report = check_station(scl.read_station(station))
    if as_json:
        print_json(report_json(report))
    else:
        print(report_text(report))
    if not report.passed:
        raise typer.Exit(1)
