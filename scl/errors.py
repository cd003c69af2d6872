"""What is wrong with an SCL file, and where."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True, order=True)
class Defect:
    file: str
    line: int  # 0 when the defect has no one place
    text: str

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {self.text}" if self.line else f"{self.file}: {self.text}"


class SclError(Exception):
    """The message names the file, the line and the cause of each defect, one to a line."""

    def __init__(self, *defects: Defect | str) -> None:
        super().__init__(*defects)

    @property
    def defects(self) -> tuple[Defect, ...]:
        return tuple(d if isinstance(d, Defect) else Defect("SCL", 0, d) for d in self.args)

    def __str__(self) -> str:
        return "\n".join(map(str, self.args))


def distinct(defects: Iterable[Defect]) -> list[Defect]:
    """Each defect once, in the order of the file."""
    return sorted(set(defects))
