"""Run a test in a private network namespace, with or without root.

    @private_network
    def test_something(network, tmp_path):
        network.add_lan("lan", ["a", "b"])

The test runs in a forked child with loopback up; `network` is its `wire.namespace.PrivateNetwork`, and
may be left out. Fixtures are made before the fork, outside the namespace, so open sockets and start
servers in the test itself. Processes that the test leaves running are ended.
"""

import contextlib
import faulthandler
import functools
import inspect
import json
import os
import signal
import sys
import tempfile
import traceback

import pytest

from wire.errors import LinkError
from wire.namespace import PrivateNetwork

HANG_S = 240


def private_network(test):
    signature = inspect.signature(test)

    @functools.wraps(test)
    def forked(**fixtures):
        if sys.platform != "linux":
            pytest.skip("a private network needs Linux")
        with tempfile.TemporaryFile("w+") as report:
            child = os.fork()
            if child == 0:
                try:
                    json.dump(_run(test, fixtures, "network" in signature.parameters), report)
                    for stream in (report, sys.stdout, sys.stderr):
                        stream.flush()
                finally:
                    os._exit(0)
            try:
                os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)  # unreaped, its id cannot be reused
            finally:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(child, signal.SIGKILL)
                _, status = os.waitpid(child, 0)
            report.seek(0)
            outcome, text = json.loads(report.read() or "null") or (
                "failed",
                f"the test died: status {status}",
            )
        if outcome == "skipped":
            pytest.skip(text)
        if outcome == "failed":
            pytest.fail(text, pytrace=False)

    fixtures = [parameter for name, parameter in signature.parameters.items() if name != "network"]
    forked.__signature__ = signature.replace(parameters=fixtures)
    return pytest.mark.live(forked)


def _run(test, fixtures, wants_network):
    os.setsid()
    with contextlib.suppress(OSError):  # real-time work: where permitted, other tests give way to it
        os.setpriority(os.PRIO_PROCESS, 0, -10)
        with open("/proc/self/autogroup", "w") as group:
            group.write("-10")
    try:
        network = PrivateNetwork()
    except LinkError as error:
        return "skipped", str(error)
    faulthandler.register(signal.SIGALRM, sys.__stderr__, chain=True)
    signal.alarm(HANG_S)
    try:
        test(**fixtures, **({"network": network} if wants_network else {}))
    except pytest.skip.Exception as skip:
        return "skipped", str(skip)
    except BaseException:
        return "failed", traceback.format_exc()
    return "passed", ""
