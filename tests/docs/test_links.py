"""Every relative link of the README and the manual leads to a file, and to a heading in it."""

import re
from collections import Counter
from urllib.parse import unquote

import pytest

from support.manual import ROOT, prose

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(path):
    """As GitHub makes them."""
    seen = Counter()
    for heading in re.findall(r"^#+ (.*)", prose(path.read_text(encoding="utf-8")), re.M):
        name = re.sub(r"[^\w\- ]", "", re.sub(r"\]\(.*?\)", "", heading).lower()).replace(" ", "-")
        yield f"{name}-{seen[name]}" if seen[name] else name
        seen[name] += 1


def broken(path):
    text = re.sub(r"`[^`\n]*`", "", prose(path.read_text(encoding="utf-8")))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", text):
        name, _, anchor = unquote(link).partition("#")
        target = path.parent / name if name else path
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_resolve(path):
    assert list(broken(path)) == []


def test_a_broken_link_is_found(tmp_path):
    path = tmp_path / "a.md"
    good = "[a](a.md) [b](#64g1-59n-runx) [c](a.md#64g1-59n-runx-1) [d](https://example.org/x) `[e](code)`"
    bad = "![f](b.png) [g](#gone) [h\ni](a.md#comment)"
    path.write_text(f"# 64G1 (59N): `run.x`\n## 64G1 (59N): `run.x`\n```\n# comment\n```\n{good} {bad}\n")
    assert list(broken(path)) == ["b.png", "#gone", "a.md#comment"]
