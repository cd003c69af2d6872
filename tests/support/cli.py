"""Runs the command line as a user does."""

import json
import subprocess
import sys


def run(*arguments, status=0, **options):
    done = subprocess.run(
        [sys.executable, "-m", "statorguard", *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def run_json(*arguments, **options):
    return json.loads(run(*arguments, "--json", **options).stdout)
