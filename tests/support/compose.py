"""Run a Compose file's services under buildah, inside `private_network`, doing the engine's part by hand.

Commands, environment, capabilities, volumes, networks, the read-only root, health checks and the order of
starting come from the file and the image. Restarts, logging drivers and the forwarding of ports are not done.
"""

import contextlib
import os
import shlex
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import yaml

from support.images import BUILDAH, ROOT, call, configuration, container_of
from support.live import PATIENCE_S

_OBEYED = {"cap_add", "cap_drop", "command", "depends_on", "environment", "healthcheck", "network_mode"}
_OBEYED |= {"networks", "read_only", "security_opt", "stop_signal", "tmpfs", "volumes"}
_LEFT_TO_THE_ENGINE = {"build", "image", "logging", "ports", "pull_policy", "restart", "stop_grace_period"}


def read_compose(name, **variables):
    """As docker-compose understands the file."""
    environment = {"PATH": os.environ["PATH"]} | {key: str(value) for key, value in variables.items()}
    return yaml.safe_load(call("docker-compose", "-f", ROOT / "docker" / name, "config", env=environment))


def until(condition, describe=lambda: ""):
    """The first true value of the condition."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"never came:\n{describe()}"
        time.sleep(0.2)
    return value


def descendants(pid):
    with contextlib.suppress(OSError):
        for task in Path(f"/proc/{pid}/task").iterdir():
            for child in map(int, (task / "children").read_text().split()):
                yield child
                yield from descendants(child)


def privileges(pid):
    """The user, the capabilities held as a mask, and whether more can be gained."""
    fields = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    (uid,) = set(fields["Uid"].split())
    return int(uid), int(fields["CapPrm"], 16), not int(fields["NoNewPrivs"])


class Project(contextlib.ExitStack):
    def __init__(self, file, image, directory):
        super().__init__()
        self.file, self.image, self.directory = file, image, directory
        self.containers = {}
        self.subnets = {name: f"192.168.{number}" for number, name in enumerate(file.get("networks", {}))}
        for name, subnet in self.subnets.items():
            call("ip", "link", "add", name, "up", "type", "bridge")
            call("ip", "address", "add", f"{subnet}.1/24", "dev", name)
        for name in file["volumes"]:
            (directory / name).mkdir(exist_ok=True)

    def up(self, name):
        """Start a service, after those that it depends on."""
        if name not in self.containers:
            needs = self.file["services"][name].get("depends_on", {})
            for other, container in [(other, self.up(other)) for other in needs]:
                if needs[other]["condition"] == "service_healthy":
                    until(container.healthy, container.log)
                else:
                    assert needs[other]["condition"] == "service_completed_successfully"
                    assert container.wait() == 0, container.log()
            self.containers[name] = Container(self, name)
        return self.containers[name]


class Container:
    def __init__(self, project, name):
        self.service = service = project.file["services"][name]
        assert set(service) <= _OBEYED | _LEFT_TO_THE_ENGINE
        assert service["cap_drop"] == ["ALL"]
        self._image = configuration(project.image)
        self.addresses = {}
        container = project.enter_context(container_of(project.image))
        for path in self._image["Volumes"]:  # or buildah picks at random between its volume and the file's
            call(*BUILDAH, "config", f"--volume={path}-", container)
        options = [f"--cap-add=CAP_{each}" for each in service["cap_add"]]
        options += [f"--env={key}={value}" for key, value in service.get("environment", {}).items()]
        for path in service.get("tmpfs", ()):  # a directory, as buildah would remove a tmpfs's mount point
            scratch = tempfile.mkdtemp(dir=project.directory)
            os.chmod(scratch, 0o1777)
            options.append(f"--volume={scratch}:{path}")
        # A named volume becomes a directory; an absolute source stays as it is.
        options += [f"--volume={project.directory / volume}" for volume in service["volumes"]]
        self._run = [] if service.get("network_mode") == "host" else self._connect(project, name)
        if "no-new-privileges:true" in service["security_opt"]:
            self._run += ["setpriv", "--no-new-privs"]
        self._run += [*BUILDAH, "run", "--isolation=chroot", "--network=host", *options, container, "--"]
        if service["read_only"]:
            tree = call(*BUILDAH, "mount", container)
            _make_mount_points(Path(tree), [volume.split(":")[:2] for volume in service["volumes"]])
            call("mount", "-o", "remount,bind,ro", tree)
            call("mount", "-t", "tmpfs", "-o", "mode=755", "none", f"{tree}/run")  # buildah writes there
            project.callback(call, "umount", f"{tree}/run")
        self._log = project.directory / f"{name}.log"
        with self._log.open("w") as log:
            command = [*self._run, *self._image["Entrypoint"], *shlex.split(service["command"])]
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        project.callback(_end, self._process)

    def _connect(self, project, name):
        holder = subprocess.Popen(
            ["unshare", "--net", "sh", "-c", "echo; exec sleep infinity"], stdout=subprocess.PIPE
        )
        project.callback(_end, holder)
        holder.stdout.readline()
        enter = ["nsenter", f"--target={holder.pid}", "--net"]
        call(*enter, "ip", "link", "set", "lo", "up")
        prefixes = []
        for network in sorted(self.service.get("networks", ()), reverse=True):  # an engine's order is its own
            options = project.file["networks"][network].get("driver_opts", {})
            prefix = options.get("com.docker.network.container_iface_prefix", "eth")
            inner, outer = f"{prefix}{prefixes.count(prefix)}", f"{name}-{network}"
            prefixes.append(prefix)
            self.addresses[network] = f"{project.subnets[network]}.{len(project.containers) + 2}"
            peer = ["peer", "name", inner, "netns", holder.pid]
            call("ip", "link", "add", outer, "up", "master", network, "type", "veth", *peer)
            call(*enter, "ip", "address", "add", f"{self.addresses[network]}/24", "dev", inner)
            call(*enter, "ip", "link", "set", inner, "up")
        return enter

    def execute(self, *command):
        """As `docker exec`."""
        return subprocess.run(
            [*self._run, *command], stdin=subprocess.DEVNULL, capture_output=True, text=True
        )

    def healthy(self):
        assert "healthcheck" not in self.service
        kind, *command = self._image["Healthcheck"]["Test"]
        assert kind == "CMD"
        done = self.execute(*command)
        assert done.returncode in (0, 1) and "Traceback" not in done.stderr, done.stderr
        return done.returncode == 0

    def processes(self):
        """The command's own first, then its side processes."""
        found = [(pid, Path(f"/proc/{pid}/cmdline").read_text()) for pid in descendants(self._process.pid)]
        return [pid for pid, words in found if words.startswith("/opt/statorguard/bin/python")]

    def log(self):
        return self._log.read_text()

    def says(self, text):
        until(lambda: self._process.poll() is not None or text in self.log(), self.log)
        assert text in self.log(), self.log()

    def wait(self):
        status = self._process.wait(PATIENCE_S)
        assert "panic:" not in self.log(), "buildah itself failed"
        return status

    def stop(self):
        os.kill(self.processes()[0], signal.Signals[self.service.get("stop_signal", "SIGTERM")])
        return self.wait()


def _make_mount_points(tree, volumes):
    for target in ("etc/hosts", "etc/hostname", "etc/resolv.conf"):  # buildah's own
        (tree / target).touch()
    for source, target in volumes:
        point = tree / target.lstrip("/")
        point.touch() if os.path.isabs(source) and os.path.isfile(source) else point.mkdir(exist_ok=True)


def _end(process):
    if process.poll() is None:
        for pid in list(descendants(process.pid))[::-1]:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        process.kill()
        process.wait()
