"""docs/tutorial.md, command by command, with a network namespace and a home directory for each PC."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from support.live import PATIENCE_S
from support.manual import ROOT, fenced, page
from support.netns import private_network

PCS = ("plant", "pc1", "pc2")
# These would change the machine, or need a server.
LEFT_OUT = ("ssh ", "sudo timedatectl ")
# These only look, and a user repeats them until what was started before has come up.
REPEATED = ("statorguard status", "statorguard doctor")


def steps():
    """(PC, command, the lines of output shown), after the installation."""
    found = []
    for language, block in fenced(page("tutorial").partition("\n## 2. ")[2]):
        for line in block.splitlines() if language == "console" else ():
            if prompt := re.fullmatch(r"(\w+)\$ (.*)", line):
                found.append((*prompt.groups(), []))
            else:
                found[-1][2].append(line)
    return found


def missing(shown, output):
    """The first line shown that the output lacks, in order. `…` is any text, and a measured number any other."""
    rest = " ".join(output.split())
    for line in shown:
        pattern = re.escape(" ".join(line.split()).strip("… ")).replace("…", ".*?")
        measured = r"(?<!\w)\d+\\\.\d+|(?<!\w)\d+(?=\\ (?:Ω|ok|warnings|not))"
        found = re.search(
            re.sub(measured, lambda _: r"[\d.]+", pattern).replace("warnings", "warnings?"), rest
        )
        if not found:
            return line
        rest = rest[found.end() :]
    return None


class Pc:
    def __init__(self, network, name, homes):
        self.home = self.directory = homes / name
        self.home.mkdir()
        (self.home / "statorguard").symlink_to(ROOT)
        self.running = None
        self._holder = subprocess.Popen(
            ["unshare", "--net", "sh", "-c", "ip link set lo up && echo && exec cat"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._holder.stdout.readline()
        network.add_interface("switch", name)
        move = ["ip", "link", "set", name, "netns", str(self._holder.pid), "name", "eth1"]
        subprocess.run(move, check=True)

    def start(self, command, output):
        command = command.removeprefix("sudo ")
        if command.startswith("scp "):
            command = re.sub(r"\b(pc\d):", rf"{self.home.parent}/\1/", command[1:])
        environment = {key: value for key, value in os.environ.items() if not key.startswith("XDG_")}
        path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        return subprocess.Popen(
            ["nsenter", f"--net=/proc/{self._holder.pid}/ns/net", "bash", "-c", command],
            cwd=self.directory,
            env=environment | {"HOME": str(self.home), "PATH": path, "PYTHONIOENCODING": "utf-8"},
            stdout=output,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def printed(self):
        return (self.home / "terminal").read_text(encoding="utf-8", errors="replace")

    def do(self, command, shown):
        if command.startswith("# Ctrl-C"):
            return self.interrupt()
        if command.endswith("# leave it running"):
            with (self.home / "terminal").open("w") as terminal:
                self.running = self.start(f"exec {command}", terminal)
        deadline = time.monotonic() + PATIENCE_S
        while True:
            if "#" in command:
                status, output, again = self.running.poll(), self.printed(), self.running.poll() is None
            else:
                process = self.start(command, subprocess.PIPE)
                output = process.communicate()[0]
                status, again = process.returncode, command.startswith(REPEATED)
            lacking = missing(shown, output)
            if not status and not lacking:
                break
            assert again and time.monotonic() < deadline, f"{command}: {status=}, {lacking=} in\n{output}"
            time.sleep(0.1)
        if moved := re.search(r"\bcd ~/(\S+)$", command):
            self.directory = self.home / moved[1]
        return None

    def interrupt(self):
        self.running.send_signal(signal.SIGINT)
        self.running.wait(PATIENCE_S)
        assert "Traceback" not in self.printed()


@private_network
def test_the_tutorial_leads_to_a_selective_trip(network, tmp_path):
    network.add_lan("switch", [])
    pcs = {name: Pc(network, name, tmp_path) for name in PCS}
    for where, command, shown in steps():
        if not command.startswith(LEFT_OUT):
            for name in PCS if where == "each" else [where]:
                pcs[name].do(command, shown)
    for name in ("pc1", "pc2"):
        pcs[name].interrupt()
        assert pcs[name].running.returncode == 0
    assert "TRIP" not in pcs["pc1"].printed()
    assert pcs["pc2"].printed().count("TRIP by 64G1; phase B") == 1
    assert "G2 tripped first" in (tmp_path / "plant/tutorial/trip.html").read_text(encoding="utf-8")


def test_the_page_shows_the_plant_file_that_is_shipped():
    shown = [block for language, block in fenced(page("tutorial")) if language == "toml"]
    assert shown == [(ROOT / "examples/tutorial/plant.toml").read_text(encoding="utf-8")]


@pytest.mark.parametrize(
    ("output", "lacking"),
    [
        ("12:00 G2  trip at\n 15.612 s, 0 failed", None),
        ("G1 trip at 15.517 s, 0 failed", "… G2 trip at 15.517 s"),
        ("G2 trip at 15.517 s, 1 failed", "0 failed"),
        ("0 failed, G2 trip at 15.517 s", "0 failed"),
    ],
)
def test_output_may_differ_only_in_measured_numbers(output, lacking):
    assert missing(["… G2 trip at 15.517 s", "0 failed"], output) == lacking
