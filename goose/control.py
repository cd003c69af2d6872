"""A GOOSE control block, as the SCL file configures it."""

from dataclasses import dataclass

from goose.data import Shape
from wire.ethernet import Address


@dataclass(frozen=True, slots=True)
class Control:
    """`shape` has an entry for each member of the data set. An empty `dat_set` or `go_id` is not checked."""

    gocb_ref: str
    dat_set: str
    go_id: str
    conf_rev: int
    address: Address
    shape: tuple[Shape, ...]
    min_time_ms: int = 4
    max_time_ms: int = 1000
    fixed_offs: bool = False


def time_allowed_ms(control: Control) -> int:
    """The timeAllowedToLive that we publish: it outlasts two lost repeats and a PC's jitter."""
    return 3 * control.max_time_ms + 50
