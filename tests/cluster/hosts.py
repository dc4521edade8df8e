"""A Ray cluster of several hosts, each in namespaces of its own, on a network with no route out."""

import importlib.util
import os
import secrets
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import cluster
from cluster.remote.gateway import private_environment
from cluster.remote.parcel import OWN_PACKAGES

ROOT = Path(cluster.__file__).parent.parent
ADDRESS = "10.77.0.1:6379"
HAS_SERVERS = all(map(importlib.util.find_spec, ("aiohttp", "grpc")))  # for `ray job` and ray://
UNSHARE = ["unshare", "--net", "--mount", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]


def lacking():
    """Why hosts cannot be made here, if so."""
    if missing := [tool for tool in ("unshare", "nsenter", "ip", "mount", "hostname") if not shutil.which(tool)]:
        return f"needs {', '.join(missing)}"
    trial = "ip link add lan0 type bridge && ip link add to2 type veth peer name to3"
    if subprocess.run([*UNSHARE, "sh", "-c", trial], capture_output=True).returncode:
        return "needs the right to make network namespaces, with bridges"
    return None


class Hosts:
    """Host 1 is the head, without CPUs; clients run there. The others lack the `client` folder, and 2 the solver."""

    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="hosts-", dir="/tmp"))  # short enough for Ray's sockets
        self.client, self.token = self.folder / "client", secrets.token_hex(32)
        for name in ".ray", "ray", "client":
            (self.folder / name).mkdir()
        (self.folder / ".ray/auth_token").write_text(self.token)
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(("RAY_", "PYTHONPATH"))}
        self.environment = inherited | private_environment(self.folder) | {"RAY_TMPDIR": str(self.folder)}
        self.environment["PYTHONPATH"] = str(ROOT)
        self.environment["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
        # Even with --disable-usage-stats a head sends one request, to this address.
        assert self.environment["RAY_USAGE_STATS_REPORT_URL"].startswith("http://127.0.0.1:")
        self.machines = {}

    def boot(self, number):
        own, ray = f"10.77.0.{number}", [sys.executable, "-m", "ray.scripts.scripts", "start", "--block"]
        ray += [f"--node-ip-address={own}", "--object-store-memory=200000000", "--num-gpus=0"]
        hidden = [self.folder / "ray"]
        if number == 1:
            ray += [
                "--head",
                "--port=6379",
                "--num-cpus=0",
                f"--include-dashboard={HAS_SERVERS}",
                "--disable-usage-stats",
            ]
            ray += ["--ray-client-server-port=10001"] if HAS_SERVERS else []
        else:
            ray += [f"--address={ADDRESS}", "--num-cpus=1"]
            hidden += [self.client, *(ROOT / name for name in OWN_PACKAGES if number == 2)]
        steps = [f"mount -t tmpfs none {shlex.quote(str(path))}" for path in hidden]
        steps += [f"hostname host{number}", "echo up", "read wired", f"exec {shlex.join(ray)} >ray{number}.log 2>&1"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [*UNSHARE, "sh", "-ec", "; ".join(steps)]
        machine = self.machines[number] = subprocess.Popen(command, env=self.environment, cwd=self.folder, **pipes)
        assert machine.stdout.readline() == "up\n"
        if number == 1:
            self.ip(1, "link add lan0 type bridge")
        else:
            self.ip(1, f"link add to{number} type veth peer name lan0 netns {machine.pid}")
            self.ip(1, f"link set to{number} master lan0 up")
        for words in f"address add {own}/24 dev lan0", "link set lan0 up", "link set lo up":
            self.ip(number, words)
        print(file=machine.stdin, flush=True)

    def is_up(self, number):
        log = self.folder / f"ray{number}.log"
        assert self.machines[number].poll() is None, log.read_text()
        return log.exists() and "Ray runtime started" in log.read_text()

    def ip(self, number, words):
        subprocess.run(["nsenter", "--net", "-t", str(self.machines[number].pid), "ip", *words.split()], check=True)

    def plug(self, number, connected):
        self.ip(1, f"link set to{number} {'master lan0' if connected else 'nomaster'}")

    def kill(self, number):
        """All its processes end with the first of their namespace."""
        machine = self.machines.pop(number)
        machine.kill()
        machine.communicate()

    def python(self, *words, private=None, **variables):
        """Start a client on the head. Ray cannot see what it puts in the folder `private`."""
        pid = self.machines[1].pid
        enter = ["nsenter", "-t", str(pid), "--net", "--mount", "--uts", f"--pid=/proc/{pid}/ns/pid_for_children"]
        hide = ["unshare", "--mount", "sh", "-ec", 'mkdir "$0"; mount -t tmpfs none "$0"; exec "$@"', private]
        command = [*enter, "env", "-C", self.client, *(hide if private else []), sys.executable, *words]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(command, env=self.environment | variables, **pipes)

    def close(self):
        for number in list(self.machines):
            self.kill(number)
        shutil.rmtree(self.folder, ignore_errors=True)
