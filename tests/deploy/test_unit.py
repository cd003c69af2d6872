"""Install the systemd unit as the manual says, on a PC that a real systemd runs."""

import http.client
import re
from pathlib import Path

import pytest

from support.bench import plant
from support.booted import booted
from support.compose import until
from support.images import BUILDAH, ROOT, call, container_of, pc_image, require, wheels
from support.live import RunningPlant, write_station
from support.mms import WRITER, connect, write
from support.netns import private_network

UNIT = "statorguard@G1"


@pytest.fixture(scope="module")
def installed():
    """The PC's files."""
    require("systemd-nspawn")
    mounts = {"/source": ROOT, **wheels()}
    with container_of(pc_image()) as container:
        tree = Path(call(*BUILDAH, "mount", container))
        binds = [f"--volume={source}:{target}:ro" for target, source in mounts.items()]
        install = [*BUILDAH, "run", "--isolation=chroot", "--cap-add=CAP_CHOWN,CAP_DAC_OVERRIDE,CAP_FOWNER"]
        call(*install, *binds, container, "--", "/source/systemd/install", "mms")
        yield tree


def configure(tree, station_text, options=""):
    folder = tree / "etc/statorguard"
    (folder / "station.scd").write_text(station_text)
    (folder / "G1.env").write_text((folder / "example.env").read_text().rstrip() + options)


def show(pc, name):
    return pc.shell(f"systemctl show --value --property={name} {UNIT}")


def journal(pc):
    return pc.shell(f"journalctl --boot --output=cat --unit={UNIT}")


def says(pc, text):
    until(lambda: text in journal(pc), lambda: journal(pc))


def protecting(pc, other_than=None):
    """The relay's process, once systemd has been told that it is ready."""
    until(
        lambda: show(pc, "MainPID") != other_than and show(pc, "SubState") == "running", lambda: journal(pc)
    )
    until(lambda: pc.attempt("statorguard status --check").returncode == 0, lambda: journal(pc))
    return show(pc, "MainPID")


@private_network
def test_it_protects_and_comes_back(network, installed, tmp_path):
    network.add_lan("lan", ["plant"])
    station = write_station(tmp_path, plant(1))
    configure(installed, station.read_text(), " --mms 192.168.7.1:10102")
    with booted(installed) as pc:
        assert pc.shell(f"systemd-analyze verify {UNIT}.service 2>&1") == ""
        exposure = re.search(r"Overall exposure.*: ([\d.]+)", pc.shell(f"systemd-analyze security {UNIT}"))
        assert float(exposure[1]) <= 2.5

        # The interface and the address come late, and nothing else sets the interface up.
        pc.shell(f"systemctl enable --now --no-block {UNIT}")
        says(pc, "waiting for the interface eth1")
        call("ip", "link", "add", "port", "up", "master", "lan", "type", "veth", "peer", "name", "eth1")
        says(pc, "waiting for this PC to get the address 192.168.7.1")
        call("ip", "address", "add", "192.168.7.1/24", "dev", "lan")
        first = protecting(pc)
        assert pc.shell(f"stat -c %U /proc/{first}/fd") == "statorguard"
        assert pc.shell(f"grep CapPrm /proc/{first}/status").split()[1] == f"{1 << 13:016x}"  # NET_RAW

        source = RunningPlant(station)
        says(pc, "64G3 is available")
        source.fault("G1")
        says(pc, "the breaker is open")
        until(lambda: list(installed.glob("var/lib/statorguard/station/G1/COMTRADE/*.cfg")))
        source.stop()
        says(pc, "MMS server on")
        assert show(pc, "NRestarts") == "0"

        pc.shell(f"kill -STOP {first}")
        second = protecting(pc, other_than=first)
        assert "Watchdog timeout" in journal(pc)
        pc.shell(f"kill -KILL {second}")
        protecting(pc, other_than=second)
        assert show(pc, "NRestarts") == "2"

        pc.shell("useradd --create-home --groups statorguard engineer; useradd --create-home visitor")
        engineer = "runuser -u engineer -- "
        assert "G1" in pc.shell(engineer + "statorguard status")
        assert "TRIP by 64G1" in pc.shell(engineer + "statorguard events")
        assert "G1" in pc.shell(engineer + "cat /var/lib/statorguard/station/G1/COMTRADE/*.cfg")
        assert pc.attempt("runuser -u visitor -- ls /var/lib/statorguard").returncode

        pc.shell(f"systemctl disable --now {UNIT}")
        assert show(pc, "Result") == "success"
        assert not re.search(r"Traceback|alarm\.(records|events|output|mms|web|watch) on", journal(pc))


@private_network
def test_the_sandbox_allows_priority_locked_memory_mms_and_the_page(network, installed, tmp_path):
    """By capabilities, since a container's systemd cannot always raise the unit's limits."""
    network.add_lan("lan", ["eth1"])
    configure(
        installed, write_station(tmp_path, plant(1)).read_text(), f" --mms=0.0.0.0 --mms-write={WRITER}"
    )
    more = "CAP_NET_BIND_SERVICE CAP_SYS_NICE CAP_IPC_LOCK"
    with booted(installed) as pc:
        folder = f"/run/systemd/system/{UNIT}.service.d"
        drop_in = f"[Service]\nCapabilityBoundingSet={more}\nAmbientCapabilities={more}"
        pc.shell(f"mkdir {folder}; echo '{drop_in}' > {folder}/more.conf; systemctl daemon-reload")
        pc.shell(f"systemctl start {UNIT}")
        relay = protecting(pc)
        assert pc.shell(f"chrt -p {relay}").endswith("priority: 50")
        assert int(pc.shell(f"grep VmLck /proc/{relay}/status").split()[1]) > 0
        says(pc, "MMS server on 0.0.0.0:102")
        with connect(102, WRITER) as client:  # calls back through ctypes, and saves a file
            assert write(client, "G1PTOV1$SP$StrVal$setMag$f", 7.5) == "done"
        page = http.client.HTTPConnection("127.0.0.1", 8640, timeout=30)
        page.request("GET", "/")
        assert page.getresponse().status == 200


@private_network
def test_bad_input_is_not_tried_again(network, installed, tmp_path):
    network.add_lan("lan", ["eth1"])
    configure(installed, "not a station")
    with booted(installed) as pc:
        assert pc.attempt(f"systemctl start {UNIT}").returncode
        assert (show(pc, "SubState"), show(pc, "ExecMainStatus")) == ("failed", "2")
        says(pc, "error: /etc/statorguard/station.scd")
