"""Boot a real systemd with systemd-nspawn, inside `private_network`, whose interfaces it shares."""

import contextlib
import os
import signal
import subprocess
from pathlib import Path

from support.compose import descendants, until
from support.images import call
from support.live import PATIENCE_S

# In namespaces of its own, nspawn sees a control group made for it as the root of all, and an empty /run.
_BOOT = """
echo $$ > "$0/cgroup.procs"
exec unshare --mount --cgroup --pid --fork --mount-proc sh -ec '
    mount -t tmpfs none /run
    mount -t tmpfs none /sys/fs/cgroup
    mount -t cgroup2 none /sys/fs/cgroup
    exec systemd-nspawn "$@"' nspawn "$@"
"""
_OPTIONS = "--boot --register=no --keep-unit --link-journal=no --resolv-conf=off --timezone=off --machine=pc"
_OPTIONS += " --capability=CAP_NET_ADMIN,CAP_IPC_LOCK"  # which a PC has, and a container by default has not


class Pc:
    def __init__(self, init):
        self._enter = ["nsenter", f"--target={init}", "--all", "env", "-i", "LANG=C.UTF-8"]
        self._enter += ["PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", "sh", "-ec"]

    def shell(self, script):
        return call(*self._enter, script)

    def attempt(self, script):
        return subprocess.run([*self._enter, script], capture_output=True, text=True)


@contextlib.contextmanager
def booted(tree):
    root = call("findmnt", "--types=cgroup2", "--first-only", "--noheadings", "--output=TARGET")
    own = Path("/proc/self/cgroup").read_text().split("0::/")[-1].strip()
    group = Path(root, own, f"statorguard-test-{os.getpid()}")
    group.mkdir()
    command = ["sh", "-ec", _BOOT, group, f"--directory={tree}", *_OPTIONS.split()]
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    try:
        pc = Pc(until(lambda: _init(process)))
        until(lambda: pc.attempt("systemctl is-system-running").stdout.strip() in ("running", "degraded"))
        yield pc
    finally:
        try:
            if nspawn := next(descendants(process.pid), None):
                os.kill(nspawn, signal.SIGTERM)  # an orderly shutdown
            process.wait(PATIENCE_S)
        finally:
            (group / "cgroup.kill").write_text("1")
            until(lambda: "populated 0" in (group / "cgroup.events").read_text())
            call("find", group, "-depth", "-type", "d", "-delete")


def _init(process):
    assert process.poll() is None, "systemd-nspawn failed"
    for pid in descendants(process.pid):
        with contextlib.suppress(OSError):
            if Path(f"/proc/{pid}/comm").read_text() == "systemd\n":
                return pid
    return None
