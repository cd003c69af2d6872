"""A program or script written against the last release keeps working."""

import subprocess
import sys
from pathlib import Path

import pytest
from release.surface import breaks


def test_every_released_name_signature_and_flag_is_kept():
    script = Path(__file__).with_name("surface.py")
    done = subprocess.run([sys.executable, script, "--check"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        ("(a, b=1)", "(a, b=1, c=None, *, d=2)", True),
        ("(a, *, b)", "(a, b=1)", True),
        ("(a, b=1)", "(a, c=None, b=1)", False),
        ("(a, b=1)", "(a, b=2)", False),
        ("(a, b=1)", "(a, b)", False),
        ("(a, b=1)", "(a, *, b=1)", False),
        ("(a)", "(b)", False),
        ("(a)", "(a, b)", False),
        ("(a, *rest)", "(a, b=1, *rest)", False),
        ("(a, **more)", "(a)", False),
        ("(a)", "", False),
        (" = 1", " = 2", False),
        (" = required", " = None", True),
        (" = None", " = required", False),
    ],
)
def test_what_counts_as_a_break(old, new, kept):
    assert (not list(breaks(f"module\nname{old}", {"module": {"name": new}}))) == kept


def test_what_is_gone_or_newly_required_is_a_break():
    listing = "module\nname\n\n$ statorguard check\n--json = False"
    assert list(breaks(listing, {"$ statorguard check": {"--ied": " = required"}})) == [
        "module is gone",
        "$ statorguard check: --json is gone",
        "$ statorguard check: --ied is new, and required",
    ]
