"""Build the image with buildah, with no Docker engine and no image registry.

The base is made by debootstrap (from $DEBIAN_MIRROR, if set), and the wheels are fetched by this machine's
pip. The base is kept under ~/.cache/statorguard; remove that directory to start afresh.
"""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "statorguard")
BUILDAH = ["buildah", f"--root={CACHE}/store", f"--runroot={CACHE}/run"]
SUITE, PYTHON = "bookworm", "3.11"
_NOT_IN_A_SLIM_IMAGE = (
    "var/cache/apt/* var/lib/apt/lists/* usr/share/doc/* usr/share/man/* usr/share/locale/*"
)


def call(*command, **options):
    """The output of a command that must succeed."""
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{command}: status {done.returncode}\n{done.stdout}{done.stderr}"
    return done.stdout.strip()


def require(*tools):
    if not (os.environ.get("CI") or os.environ.get("STATORGUARD_TEST_DEPLOY")):
        pytest.skip("builds images for some minutes; set STATORGUARD_TEST_DEPLOY=1")
    if sys.platform != "linux" or os.geteuid():
        pytest.skip("needs root on Linux")
    if missing := [tool for tool in ("buildah", "debootstrap", "ip", *tools) if not shutil.which(tool)]:
        pytest.skip(f"needs {', '.join(missing)}")


@contextlib.contextmanager
def container_of(image):
    name = call(*BUILDAH, "from", "--pull-never", "--cap-drop=ALL", image)
    try:
        yield name
    finally:
        call(*BUILDAH, "rm", name)


def _exists(image):
    return subprocess.run([*BUILDAH, "inspect", "--type=image", image], capture_output=True).returncode == 0


def base():
    """Debian with Python, in place of python:3.11-slim."""
    image = f"localhost/base-{SUITE}"
    if not _exists(image):
        with container_of("scratch") as container:
            tree, draft = Path(call(*BUILDAH, "mount", container)), CACHE / "debootstrap"
            shutil.rmtree(draft, ignore_errors=True)
            options = ["--variant=minbase", "--include=python3,python3-venv"]
            mirror = os.environ.get("DEBIAN_MIRROR", "").split()
            call("unshare", "--mount", "debootstrap", *options, SUITE, draft, *mirror)
            call("sh", "-c", f"rm -rf {_NOT_IN_A_SLIM_IMAGE}", cwd=draft)
            call("cp", "-a", f"{draft}/.", tree)
            shutil.rmtree(draft)
            call(*BUILDAH, "config", "--env=PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", container)
            call(*BUILDAH, "commit", "--format=docker", container, image)
    return image


def pc_image():
    """The base with what a PC has besides: systemd and ip."""
    image = f"localhost/pc-{SUITE}"
    if not _exists(image):
        container = call(*BUILDAH, "from", "--pull-never", base())
        script = "apt-get update && apt-get install -y --no-install-recommends systemd dbus iproute2"
        call(*BUILDAH, "run", "--isolation=chroot", container, "--", "sh", "-c", script)
        call(*BUILDAH, "commit", "--rm", container, image)
    return image


def wheels():
    """What to mount, as {target: source}, so that pip installs this project with no network."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needs = project["build-system"]["requires"] + project["project"]["dependencies"]
    needs += project["project"]["optional-dependencies"]["mms"]
    folder, settings = CACHE / "wheels", CACHE / "pip.conf"
    call(
        sys.executable,
        "-m",
        "pip",
        "download",
        "--only-binary=:all:",
        f"--python-version={PYTHON}",
        "-d",
        folder,
        *needs,
    )
    settings.write_text("[global]\nno-index = true\nfind-links = /wheels\n")
    return {"/wheels": folder, "/etc/pip.conf": settings}


def build(name, **arguments):
    options = [f"--build-arg={key}={value}" for key, value in {"BASE": base(), **arguments}.items()]
    options += [f"--volume={source}:{target}:ro" for target, source in wheels().items()]
    # Only Docker's format keeps the HEALTHCHECK.
    options += ["--isolation=chroot", "--format=docker", "--pull-never", f"--tag={name}"]
    call(*BUILDAH, "bud", *options, "-f", ROOT / "docker/Dockerfile", ROOT)
    call(*BUILDAH, "rmi", "--prune")
    return name


def configuration(image):
    return json.loads(call(*BUILDAH, "inspect", "--type=image", image))["Docker"]["config"]
