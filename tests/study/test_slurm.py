"""The manual's job scripts, on a real SLURM and Open MPI that can reach nothing but each other.

Needs root, iproute2, and Debian's slurm-wlm, munge, openmpi-bin and libpmix-dev. The daemons run
in namespaces of their own, with loopback as the only network, and die with the test.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import xarray as xr

import pymg
from tests.study import rig
from tests.study.rig import done, wait_for

PROGRAMS = ("slurmctld", "slurmd", "munged", "ompi_info", "unshare", "nsenter", "ip")
pytestmark = [
    pytest.mark.full,
    pytest.mark.skipif(
        os.geteuid() != 0 or not all(map(shutil.which, PROGRAMS)),
        reason=f"needs root and {', '.join(PROGRAMS)}",
    ),
]

MANUAL = (rig.ROOT / "docs" / "clusters.md").read_text("utf-8")
ONE_NODE, MANY_NODES = re.findall(r"^#!/bin/bash\n.*?(?=^```)", MANUAL, re.MULTILINE | re.DOTALL)
SMALLER = {
    "log:0.05:10:24": "0.5,1",
    "--agents 16385": "--agents 1025",
    "replicas 16": "replicas 12",
}

CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
TmpFS={home}
MailProg=/bin/true
ProctrackType=proctrack/pgid
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
"""
DAEMONS = """
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # with 127.0.0.1 alone, getaddrinfo sees no IPv4
mkdir state spool
mungekey --create --keyfile munge.key
munged --force --key-file "$PWD/munge.key" --socket "$PWD/munge.socket" \
    --pid-file "$PWD/munge.pid" --log-file "$PWD/munge.log" --seed-file "$PWD/munge.seed"
slurmctld -D > slurmctld.log 2>&1 &
slurmd -D > slurmd.log 2>&1 &
echo started
wait
"""
ACTIVATE = """
export PATH={bin}:$PATH
export MPI4PY_LIBMPI=libmpi.so.40 OMPI_MCA_btl=self,vader OMPI_MCA_pml=ob1
"""


@pytest.fixture(scope="module")
def slurm():
    """Runs a command of SLURM's on a cluster of one node, and returns what it prints."""
    with tempfile.TemporaryDirectory() as name:  # a short path, as a socket needs
        home = Path(name)
        (home / "slurm.conf").write_text(CONFIGURATION.format(home=home))
        (home / "pymg-env/bin").mkdir(parents=True)
        (home / "pymg-env/bin/activate").write_text(
            ACTIVATE.format(bin=Path(sys.executable).parent)
        )
        (home / "module").symlink_to("/bin/true")
        environment = os.environ | {
            "HOME": name,
            "PATH": f"{name}:{os.environ['PATH']}",
            "PYTHONPATH": str(Path(pymg.__file__).parents[1]),
            "SLURM_CONF": str(home / "slurm.conf"),
        }
        isolated = ["unshare", "--net", "--uts", "--pid", "--mount-proc", "--kill-child"]
        with subprocess.Popen(
            [*isolated, "bash", "-ec", DAEMONS], cwd=home, env=environment, stdout=subprocess.PIPE
        ) as daemons:

            def run(*command, folder=home):
                inside = ["nsenter", "--target", str(daemons.pid), "--net", "--uts"]
                return subprocess.check_output(
                    [*inside, *command], cwd=folder, env=environment, text=True, timeout=300
                ).strip()

            try:
                assert daemons.stdout.readline() == b"started\n"
                assert [
                    line.split()[0]
                    for line in run("ip", "-br", "address", "show", "up").splitlines()
                ] == ["lo"]
                wait_for(lambda: run("sinfo", "--noheader", "--format=%t") == "idle")
                yield run
            finally:
                daemons.kill()


@pytest.mark.parametrize(
    ("script", "size"),
    [(ONE_NODE, "--cpus-per-task=2"), (MANY_NODES, "--ntasks=3")],
    ids=["one node", "srun"],
)
def test_a_job_is_cancelled_and_resumed(slurm, tmp_path, script, size):
    for large, small in SMALLER.items():
        assert large in script
        script = script.replace(large, small)
    (tmp_path / "job.sh").write_text(script)
    log, output = tmp_path / "job.log", tmp_path / "runs.nc"
    submit = ["sbatch", "--parsable", size, f"--output={log}"]

    job = slurm(*submit, "job.sh", folder=tmp_path)
    wait_for(lambda: log.exists() and log.read_text())
    assert "1 of 24 runs" in log.read_text()
    slurm("scancel", job)
    wait_for(lambda: not slurm("squeue", "--noheader"))
    saved = done(output)
    assert 0 < saved < 24
    assert f"SIGTERM: {saved} of 24 runs are saved" in log.read_text()

    slurm(*submit, "--wait", "job.sh", folder=tmp_path)
    assert log.read_text().count(f"pymg: 1 of {24 - saved} runs") == 1
    assert log.read_text().count("Sweep with seed 1") == 1
    unbroken = pymg.sweep(
        pymg.Game(0.5), over={"alpha": [0.5, 1]}, agents=1025, replicas=12, seed=1, workers=1
    )
    xr.testing.assert_equal(pymg.load(output), unbroken)


def test_a_job_sees_its_own_cores_and_memory(slurm, tmp_path):
    code = "from pymg._support.machine import *; print(allotted_cores(), allowed_memory())"
    job = ["--mem-per-cpu=500M", "--output=log", "--wrap", f"{sys.executable} -c '{code}'"]
    slurm("sbatch", "--wait", *job, folder=tmp_path)
    cores, memory = (tmp_path / "log").read_text().split()
    assert int(cores) == 1 and 300 * 2**20 < int(memory) < 500 * 2**20


def test_tasks_without_mpi_do_not_each_play_the_sweep(slurm, tmp_path, capfd):
    sweep = [sys.executable, "-m", "pymg", "sweep", "--over", "alpha=1", "-o", "runs.nc"]
    with pytest.raises(subprocess.CalledProcessError):
        slurm("srun", "--mpi=none", "--ntasks=2", "--mem-per-cpu=1G", *sweep, folder=tmp_path)
    assert "2 ranks were launched, but MPI sees each alone" in capfd.readouterr().err
    assert not (tmp_path / "runs.nc").exists()
