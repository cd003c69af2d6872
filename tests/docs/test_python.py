"""The examples of docs/python.md print what the page says."""

from support.manual import ROOT, fenced, page


def test_each_example_prints_what_follows_it(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    blocks = fenced(page("python"))
    assert blocks
    names = {}
    for (first, code), (second, shown) in zip(blocks[::2], blocks[1::2], strict=True):
        assert (first, second) == ("python", "text")
        exec(code, names)
        assert capsys.readouterr().out == shown, code
