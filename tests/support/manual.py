"""The manual's pages, as the tests read them."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
_FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.M | re.S)


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def fenced(text):
    """Each block of code, as (language, content)."""
    return _FENCE.findall(text)


def prose(text):
    return _FENCE.sub("", text)


def section(text, heading):
    """From that heading to the next of any level."""
    return re.split(r"^#+ ", prose(text).split(f"# {heading}\n")[1], flags=re.M)[0]


def rows(text):
    """The cells of every table in the text, without the headings."""
    bodies = re.findall(r"^\|-[-|]*\n((?:\|.*\n)+)", text, re.M)
    return [[cell.strip() for cell in line.split("|")[1:-1]] for body in bodies for line in body.splitlines()]
