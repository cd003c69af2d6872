"""What a replay gives, and the pace that records and captures share."""

from dataclasses import dataclass
from typing import Any

from lab.result import Result

STEPS_PER_CYCLE = 4
LONGEST_PAUSE_S = 2.0  # by then every element has blocked and reset, so the rest of a pause is skipped


@dataclass(frozen=True)
class Replay:
    result: Result
    warnings: tuple[str, ...]  # what the input lacked, and what was assumed in its place

    def to_json(self) -> dict[str, Any]:
        return self.result.to_json() | {"warnings": list(self.warnings)}
