"""Each launcher as a mock environment, the sharing of a node, and joining on loopback."""

import json
import logging
import os
import socket
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import pytest

from gswt.cli import joining, launcher, machine, main, node_shares, roll_call
from gswt.cli.launcher import Launch, find_launch, slurm_hosts
from gswt.cli.node_shares import Member, share_of_cores, shares_of_gpus
from gswt.cli.options import MachineOptions
from gswt.cli.parameters import CommandParameters
from gswt.errors import InputError, SolveError

BATCH = {"SLURM_JOB_ID": 77, "SLURM_NTASKS": 4, "SLURM_PROCID": 0, "SLURM_JOB_NODELIST": "n[07-08]"}
MPI4 = {"OMPI_MCA_orte_hnp_uri": "1531576320.0;usock;tcp://10.0.0.1,10.1.0.1:34911"}
MPI4_IP6 = {"OMPI_MCA_orte_hnp_uri": "1314521088.0;tcp6://[fd00::1,fd00::2]:43370"}
HYDRA = {"PMI_SIZE": 3, "PMI_RANK": 2, "MPI_LOCALNRANKS": 3}
PTY = {"SLURM_PTY_PORT": 40405, "SLURM_TASK_PID": 0}


def srun(size=4, rank=1, nodes="n[07-08]"):
    step = {"SLURM_STEP_ID": 0, "SLURM_STEP_NUM_TASKS": size, "SLURM_STEP_NODELIST": nodes}
    return BATCH | step | {"SLURM_PROCID": rank}


def mpirun(size=6, rank=5, local=3, started_on="gpu-a"):
    world = {"SIZE": size, "RANK": rank, "LOCAL_SIZE": local}
    names = {"PMIX_NAMESPACE": f"prterun-{started_on}-4242@1", "PMIX_HOSTNAME": "gpu-b.site"}
    return {f"OMPI_COMM_WORLD_{name}": value for name, value in world.items()} | names


@pytest.fixture
def under(monkeypatch):
    def launch(variables, **options):
        monkeypatch.setattr(os, "environ", {name: str(value) for name, value in variables.items()})
        return find_launch(MachineOptions(**options))

    return launch


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        (srun(), ("srun", 4, 1, "n07")),
        (srun(nodes="n08"), ("srun", 4, 1, "127.0.0.1")),
        (srun() | {"PMI_SIZE": 4, "PMI_RANK": 1}, ("srun", 4, 1, "n07")),
        (mpirun() | MPI4, ("Open MPI", 6, 5, "10.0.0.1")),
        (mpirun() | MPI4_IP6, ("Open MPI", 6, 5, "[fd00::1]")),
        (mpirun(local=6), ("Open MPI", 6, 5, "127.0.0.1")),
        (mpirun(), ("Open MPI", 6, 5, "gpu-a")),
        (mpirun(rank=0, started_on="gpu-b"), ("Open MPI", 6, 0, "gpu-b")),
        (srun() | mpirun(started_on="n08"), ("Open MPI", 6, 5, "n08")),
        (srun() | mpirun(started_on="login"), ("Open MPI", 6, 5, "n07")),
        (srun() | HYDRA | {"JAX_COORDINATOR_ADDRESS": "a:65000"}, ("mpiexec", 3, 2, "a")),
    ],
)
def test_a_launcher_gives_the_place_and_the_coordinator(under, variables, expected):
    launch = under(variables)
    host, _, port = launch.coordinator.rpartition(":")
    assert (*launch[:3], host) == expected and 61440 <= int(port) <= 65535


@pytest.mark.parametrize(
    "variables",
    [{}, BATCH, srun(1, 0), srun() | mpirun(1, 0, 1), {"JAX_COORDINATOR_ADDRESS": "a:1"}],
)
def test_these_run_alone(under, variables):
    assert under(variables)[1:] == (1, 0, None, None)


def test_the_tasks_of_a_step_share_a_port_that_the_next_step_does_not(under):
    first, second = (under(srun(rank=rank)).coordinator for rank in (0, 3))
    assert first == second != under(srun() | {"SLURM_STEP_ID": 1}).coordinator
    assert under(srun() | {"JAX_COORDINATOR_PORT": 5000}).coordinator == "n07:5000"


def test_options_win(under):
    variables = srun() | {"JAX_COORDINATOR_ADDRESS": "a:1"}
    assert under(variables, coordinator="b:2")[1:4] == (4, 1, "b:2")
    assert under(variables, processes=9, process_id=8)[1:4] == (9, 8, "a:1")
    assert under(variables | {"SLURM_PROCID": "?"}, processes=1) == Launch()
    assert under({}, coordinator="b:2", processes=2, process_id=0)[1:4] == (2, 0, "b:2")


@pytest.mark.parametrize(
    ("variables", "options", "message"),
    [
        (HYDRA, {}, "mpiexec started 3 processes.*--coordinator"),
        ({"PMI_SIZE": 2, "PMI_RANK": 0}, {}, "--coordinator"),
        (mpirun(rank=0), {}, "Open MPI started 6 processes.*--coordinator"),
        (mpirun() | {"PMIX_NAMESPACE": "123"}, {}, "--coordinator"),
        (srun(nodes=""), {}, "--coordinator"),
        (srun(rank=4), {}, "SLURM_PROCID is 4"),
        (srun(size="four"), {}, "SLURM_STEP_NUM_TASKS is 'four'"),
        (srun() | {"JAX_COORDINATOR_PORT": "x"}, {}, "JAX_COORDINATOR_PORT"),
        (srun() | {"JAX_COORDINATOR_ADDRESS": "a"}, {}, "JAX_COORDINATOR_ADDRESS a: give"),
        (srun(), {"process_id": 4}, "from 0 to N - 1"),
        ({}, {"coordinator": "a:70000"}, "HOST:PORT"),
        ({}, {"coordinator": "a:1", "processes": 2}, "--process-id"),
    ],
)
def test_what_cannot_be_known_is_an_error(under, variables, options, message):
    with pytest.raises(InputError, match=message):
        under(variables, **options)


def test_only_a_command_typed_in_the_shell_of_srun_pty_runs_alone(under, monkeypatch):
    monkeypatch.setattr(launcher, "_has_terminal", lambda: True)
    typed = under(srun(rank=0) | PTY)
    assert typed.size == 1 and "runs alone" in typed.note
    assert under(srun(rank=0) | PTY | {"SLURM_TASK_PID": os.getpid()}).size == 4
    monkeypatch.setattr(launcher, "_has_terminal", lambda: False)
    assert under(srun(rank=0) | PTY).size == 4  # started by srun from such a shell
    assert under(srun(rank=0) | {"SLURM_PTY_PORT": 40405}).size == 1


def test_processes_must_have_the_same_options_and_the_same_content_in_their_files(tmp_path):
    for name, content in (("a", "one"), ("copy", "one"), ("stale", "two")):
        (tmp_path / name).write_text(content)

    def require_same(*lines):
        words = (node_shares._common_words(line.format(tmp_path).split()) for line in lines)
        node_shares.require_one_command([Member("n", [0], [], "", own) for own in words])

    first = "map {0}/a --damping 1e3 -o {0}/a --json --process-id 0"
    require_same(first, "map {}/copy --damping=1e3 --output=b --memory 8 --process-id 1")
    for other, fault in (
        ("map {}/stale --damping 1e3", "a file with the checksum"),
        ("map {}/a --damping 1e4", "has 1e3, that of process 1 has 1e4"),
        ("map {}/a --damping 1e3 --geocentric", "has nothing, that of process 1 has --geocentric"),
    ):
        with pytest.raises(InputError, match=fault):
            require_same(first, other)


def test_host_lists():
    assert slurm_hosts("a[08-10,12],b-1,c[9-10]x") == [
        *("a08", "a09", "a10", "a12", "b-1", "c9x", "c10x")
    ]
    assert slurm_hosts("r[1-2]n[01,03]") == ["r1n01", "r1n03", "r2n01", "r2n03"]


@pytest.mark.parametrize("name", main.COMMANDS)
def test_a_command_that_cannot_share_its_work_warns(under, name):
    groups = CommandParameters.of(import_module(f"gswt.cli.commands.{name}")).groups
    for variables, warns in ((srun(), MachineOptions not in groups.values()), (BATCH, False)):
        under(variables)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            machine.before_command(name, "data.csv")
        assert len(caught) == warns


def test_the_command_line_gives_that_warning(cli, monkeypatch):
    for name, value in srun().items():
        monkeypatch.setenv(name, str(value))
    assert "srun started 4 tasks, but gswt info cannot share" in cli("info absent.csv").err
    assert cli("info --help").err == ""


def members(text):
    """Each word is HOST:GPUS or HOST:GPUS:JAX_LOCAL_DEVICE_IDS, with a letter for each card."""
    words = (word.split(":") for word in text.split())
    return [Member(host, [0], list(gpus), *asked) for host, gpus, *asked in words]


@pytest.mark.parametrize(
    ("seen", "shares"),
    [
        ("x:ABCD y:EFGH", [[0, 1, 2, 3]] * 2),
        ("x:AB y:CD x:AB y:CD", [[0], [0], [1], [1]]),
        ("x:ABCD x:ABCD", [[0, 1], [2, 3]]),
        ("x:A x:B x:C x:D", [[0]] * 4),
        ("x:AB x:CD", [[0, 1]] * 2),
        ("x:AB x:AB x:CD x:CD", [[0], [1], [0], [1]]),
        ("x:AB x:BA", [[0], [0]]),
        ("x:ABC:2 x:ABC:0", [[2], [0]]),
        ("x: x: x:", [[]] * 3),
    ],
)
def test_each_process_gets_gpus_of_its_own(seen, shares):
    assert shares_of_gpus(members(seen)) == shares


@pytest.mark.parametrize(
    ("seen", "message"),
    [
        ("x:ABCD x:ABCD x:ABCD", "3 processes on x cannot share 4 GPUs"),
        ("x:A x:A", "2 processes on x cannot share 1 GPU "),
        ("x:AB x:AB y:CD", "process 0 on x has 1 and process 2 on y has 2"),
        ("x:A y:", "process 1 on y has 0"),
        ("x:AB x:BC", "the same GPU"),
        ("x:AB:0 x:AB:0", "the same GPU"),
        ("x:A:0 x:B:1", "numbered from 0 to 0"),
        ("x:A:all y:B", "JAX_LOCAL_DEVICE_IDS is 'all'"),
    ],
)
def test_gpus_that_cannot_be_shared_are_an_error(seen, message):
    with pytest.raises(InputError, match=message):
        shares_of_gpus(members(seen))


def test_only_processes_on_the_same_cores_divide_them():
    cores = [("x", range(8)), ("x", range(8)), ("x", range(8, 12)), ("y", range(8))]
    cores += [("z", [0]), ("z", [0])]
    run = [Member(host, list(own), []) for host, own in cores]
    assert [share_of_cores(run, rank) for rank in range(6)] == [4, 4, 4, 8, 1, 1]


def test_jax_is_told_everything_and_detects_nothing(monkeypatch):
    told = {}
    monkeypatch.setattr(os, "environ", os.environ | {"GSWT_THREADS": "3", "XLA_FLAGS": ""})
    monkeypatch.setattr(joining, "roll_call", lambda *_: members("x:ABCD x:ABCD"))
    monkeypatch.setattr("jax.config.update", told.__setitem__)
    monkeypatch.setattr("jax.distributed.initialize", lambda *a, **k: told.update(k, place=a))
    joining.join(Launch("srun", 2, 1, "x:5000"), 1)
    assert told["place"] == ("x:5000", 2, 1) and told["local_device_ids"] == [2, 3]
    assert told["cluster_detection_method"] == "deactivate"
    assert os.environ["GSWT_THREADS"] == "3"
    # It is set only if a real XLA accepts it.
    assert os.environ["XLA_FLAGS"] == "--xla_gpu_shard_autotuning=false"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def meeting(*places, seconds=20):
    """What each (size, rank) gets from the roll call."""
    address = f"127.0.0.1:{free_port()}"
    with ThreadPoolExecutor(len(places)) as pool:
        calls = [
            pool.submit(roll_call.roll_call, Launch("", *place, address), place[1], seconds)
            for place in places
        ]
    return [call.exception() or call.result() for call in calls]


def test_all_learn_the_same_roll():
    assert meeting((3, 2), (3, 1), (3, 0)) == [[0, 1, 2]] * 3


@pytest.mark.parametrize(("rank", "awaited"), [(0, "processes 1, 2 to"), (1, "process 0 ")])
def test_a_wait_says_what_for_and_ends_plainly(rank, awaited, monkeypatch, caplog):
    monkeypatch.setattr(roll_call, "_QUIET_SECONDS", 0)
    with caplog.at_level(logging.INFO, "gswt"):
        (error,) = meeting((3, rank), seconds=0.15)
    assert isinstance(error, SolveError) and f"in vain for {awaited}" in str(error)
    assert caplog.text.count(f"waits up to 0.15 s for {awaited}") == 1


@pytest.mark.parametrize("places", [[(2, 0), (3, 1)], [(3, 0), (3, 1), (3, 1)]])
def test_processes_that_disagree_are_all_told(places):
    assert all("its own --process-id" in str(error) for error in meeting(*places))


def test_a_port_in_use_is_a_plain_error():
    with socket.create_server(("127.0.0.1", 0)) as other:
        launch = Launch("", 2, 0, f"127.0.0.1:{other.getsockname()[1]}")
        with pytest.raises(InputError, match="cannot listen"):
            roll_call.roll_call(launch, None, 1)


REPORT = """
import json, os, signal, sys, jax, psutil
from jax.experimental.multihost_utils import process_allgather
from gswt.cli.machine import running_on
from gswt.cli.options import MachineOptions

with running_on(MachineOptions(device="cpu")) as leading:
    ranks = process_allgather(jax.process_index()).tolist()
    sockets = [c.laddr.ip for c in psutil.Process().net_connections() if c.status == "LISTEN"]
    status = dict(line.split(":", 1) for line in open("/proc/self/status"))
caught = bool(int(status["SigCgt"], 16) >> (signal.SIGTERM - 1) & 1)
print(json.dumps([leading, ranks, sockets, int(os.environ["GSWT_THREADS"]), caught]))
"""


def two_tasks(place, *command):
    """The exit code, output and errors of each."""
    own = {"JAX_COORDINATOR_PORT": free_port(), "GSWT_THREADS": "", "GSWT_CACHE": "off"}
    tasks = [
        subprocess.Popen(
            [sys.executable, *command],
            env=os.environ | {name: str(value) for name, value in (own | place(rank)).items()},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        for rank in (0, 1)
    ]
    try:
        printed = [task.communicate(timeout=200) for task in tasks]
        return [(task.returncode, *streams) for task, streams in zip(tasks, printed, strict=True)]
    finally:
        for task in tasks:
            task.kill()


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize(
    "place", [lambda r: srun(2, r, "n07"), lambda r: mpirun(2, r, 2)], ids=["srun", "Open MPI 5"]
)
def test_two_tasks_join_on_loopback(place):
    for rank, (code, out, err) in enumerate(two_tasks(place, "-c", REPORT)):
        assert code == 0, err
        leading, ranks, sockets, threads, catches_sigterm = json.loads(out)
        assert leading == (rank == 0) and ranks == [0, 1] and not catches_sigterm
        assert {address.removeprefix("::ffff:") for address in sockets} == {"127.0.0.1"}
        assert threads == max(1, len(os.sched_getaffinity(0)) // 2)


@pytest.mark.slow
def test_the_doctor_tries_two_tasks_alone_and_together():
    first, second = two_tasks(lambda r: srun(2, r, "n07"), "-m", "gswt", "doctor", "--json")
    assert (first[0], second[:2]) == (0, (0, "")), first[2] + second[2]
    report = json.loads(first[1])
    names = [row["check"] for row in report["checks"]]
    assert {"process 0, cpu, JAX alone", "process 1, cpu, JAX alone"} < set(names)
    assert names[-1] == "all processes together" and report["passed"]
    assert report["launcher"]["process 1"].startswith("number 1 of 2 on")
