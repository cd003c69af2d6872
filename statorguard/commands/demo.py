"""statorguard demo"""

from contextlib import closing
from typing import Annotated

import typer

from statorguard.console import print_json, warn


def command(
    memory: Annotated[
        bool, typer.Option("--memory", help="Pass the frames in memory, not over raw sockets.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Run three relays and their plant live, fault one generator, and see only that one trip."""
    from rich.console import Console

    console = Console(stderr=as_json, highlight=False, markup=False)
    console.print("Starting three generators on one bus, each with its own relay...")

    from lab.demo.run import run_demo
    from statorguard.demo_view import DemoView

    with closing(DemoView(console)) as view:
        outcome = run_demo(memory, view.show, warn)
    view.conclude(outcome)
    if as_json:
        print_json(outcome.to_json())
    if not outcome.selective:
        raise typer.Exit(1)
