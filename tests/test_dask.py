"""A real scheduler and two worker processes, on loopback."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import fig6, write

import aoiemu

pytestmark = pytest.mark.filterwarnings("ignore:.*runs in the emulator")

POLICY = """
import os
from only_the_client_has_this import oldest
class Fragile:
    def select(self, view):
        if view.slots_per_frame == 3 and view.frame == 100 and not os.path.exists("killed"):
            open("killed", "w").close()
            os.kill(os.getpid(), 9)
        return oldest(view)
"""


@pytest.fixture
def cluster():
    def start(role, *flags):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1"]
        local = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        processes.append(
            subprocess.Popen(
                [*command, *local, "--scheduler-file", "scheduler.json", *flags],
                cwd="cluster",
                stderr=subprocess.DEVNULL,
            )
        )

    processes, announcement = [], Path("cluster", "scheduler.json")
    announcement.parent.mkdir()
    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        for _ in range(600):
            if announcement.exists() and announcement.read_bytes().endswith(b"}"):
                break
            time.sleep(0.1)
        yield json.loads(announcement.read_bytes())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_sweep_survives_a_killed_worker(cluster):
    import distributed

    address, workers = cluster
    with distributed.Client(address) as client:
        client.wait_for_workers(2, timeout=60)
    write(
        "only_the_client_has_this.py", "def oldest(v): return max(v.waiting, key=v.age.__getitem__)"
    )
    policies = {"own": write("mine.py", POLICY) + ":Fragile", "whittle": "whittle"}
    study = {"grid": {"slots": range(1, 6)}, "runs": 12, "optimum": False}
    remote = aoiemu.sweep(fig6, policies=policies, scheduler=address, **study)
    local = aoiemu.sweep(fig6, policies=policies | {"own": "greedy"}, **study)
    assert sorted(worker.poll() is None for worker in workers) == [False, True]
    assert remote.replications().equals(local.replications())


def test_a_missing_extra_names_its_command(cli, monkeypatch):
    cli("run", "--log", "run.jsonl")
    for module in ("distributed", "plotly.offline"):
        monkeypatch.setitem(sys.modules, module, None)
    assert 'pip install ".[dask]"' in cli("compare", "--scheduler", "tcp://127.0.0.1:1").err
    assert 'pip install ".[view]"' in cli("view", "run.jsonl").err
