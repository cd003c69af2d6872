"""A process that writes one record for the scribe, and ends. So the scribe never holds numpy."""

import contextlib
import os
import pickle
import subprocess
import sys
from pathlib import Path

from ied.lifeline import end_with
from ied.live.handover import Delivery


def write_apart(whole: Delivery, directory: Path) -> Path:
    """As `whole.write`, which does the work here if no copyist can be started or lives to answer."""
    command = [sys.executable, "-P", "-m", "ied.live.copyist", str(os.getpid())]
    answer = None
    with (
        contextlib.suppress(OSError, EOFError, pickle.UnpicklingError),
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as copyist,
    ):
        assert copyist.stdin and copyist.stdout
        with copyist.stdin:
            pickle.dump((whole, directory), copyist.stdin, pickle.HIGHEST_PROTOCOL)
        answer = pickle.load(copyist.stdout)
    if isinstance(answer, Exception):
        raise answer
    return answer or whole.write(directory)


def main() -> None:
    whole, directory = pickle.load(sys.stdin.buffer)
    try:
        answer = whole.write(directory)
    except Exception as error:  # the scribe reports it
        answer = error
    pickle.dump(answer, sys.stdout.buffer)


# One that outlived its scribe would write the same files as the next scribe's.
if __name__ == "__main__" and end_with(int(sys.argv[1])):
    main()
