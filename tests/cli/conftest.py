import subprocess
import sys

import pytest

from tests.helpers import free_address


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback, in another working folder than the command's."""
    address, home = free_address(), tmp_path / "cluster"
    home.mkdir()
    worker = f"worker {address} --host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard"
    scheduler = f"scheduler --host {address} --no-dashboard"
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *command.split(), "--dashboard-address", "127.0.0.1:0"],
            cwd=home,
            stderr=subprocess.DEVNULL,
        )
        for command in (scheduler, worker, worker)
    ]
    yield address, processes[1:]
    for process in processes:
        process.kill()
        process.wait()
