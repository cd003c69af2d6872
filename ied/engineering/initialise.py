"""What `init` does: builds the station file, checks it as `check` would, and only then writes it."""

from dataclasses import replace
from pathlib import Path

import scl
from ied.engineering.account import Account, account_of
from ied.engineering.check import check_station
from ied.engineering.plant import read_plant
from ied.engineering.station import build_station
from ied.errors import InputError
from scl.saving import save

_MOST_REPORTED = 10


def initialise(plant: Path, output: Path) -> Account:
    data = build_station(read_plant(plant))
    refuse_to_overwrite(plant, output)
    report = check_station(scl.parse_station(data, str(output)))
    if errors := [defect.text for found in report.checks.values() for defect in found.errors]:
        lines = [f"{plant}: these settings would not pass `statorguard check`:", *errors[:_MOST_REPORTED]]
        raise InputError("\n  ".join(lines))
    account = account_of(report.configs)
    warnings = [defect.text for found in report.checks.values() for defect in found.warnings]
    save(output, data)
    return replace(account, warnings=tuple(dict.fromkeys([*account.warnings, *warnings])))


def refuse_to_overwrite(source: Path, output: Path) -> None:
    if output.exists() and output.samefile(source):
        raise InputError(f"{output}: is the input file; give another name with -o")
