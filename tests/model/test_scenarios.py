"""Scenario files, flags, and the messages for bad input."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import COMMAND, SCENARIOS, fig6, write

import aoiemu
from aoiemu import Client, InputError, Scenario

TOML = """slots_per_frame = 3
frames = 200
seed = 1
policy = "whittle"

[[clients]]
name = "caméra"
p = "2/3"
weight = 2
initial_age = 1

[[clients]]
arrivals = { kind = "bernoulli", rate = 0.3 }
queue = "fifo"
channel = { kind = "gilbert_elliott", good_to_bad = 0.1, bad_to_good = 0.2, p_good = 0.9, p_bad = 0.2 }
"""  # noqa: E501
SECOND = Client(
    arrivals=aoiemu.BernoulliArrivals(0.3),
    queue=aoiemu.FifoQueue(),
    channel=aoiemu.GilbertElliottChannel(0.1, 0.2, 0.9, 0.2),
)
EXPECTED = Scenario([Client(2 / 3, 2, name="caméra"), SECOND], 3, 200, policy="whittle")


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_files_as_editors_save_them(encoding, ending):
    assert aoiemu.load_scenario(write("s.toml", TOML.replace("\n", ending), encoding)) == EXPECTED


def test_a_code_page_is_read_with_a_warning():
    with pytest.warns(aoiemu.AoiemuWarning, match="Windows-1252"):
        assert aoiemu.load_scenario(write("s.toml", TOML, "cp1252")) == EXPECTED


def test_defaults():
    text = """clients = [{}, { p = "50%", queue = "none" }]
[defaults]
channel = { kind = "recorded", outcomes = "10", repeat = true }
queue = { kind = "fifo", capacity = 2 }"""
    first, second = aoiemu.load_scenario(write("s.toml", text)).clients
    assert (first.p, first.queue) == (None, aoiemu.FifoQueue(2))
    assert (second.p, second.channel, second.queue) == (0.5, None, aoiemu.NoQueue())


def test_three_ways_in_agree(cli):
    by_flags = cli(
        "run", "--p", "2/3,1/7", "--weights", "2,1", "-T", 3, "-K", 200, "--no-log", "--json"
    )
    assert cli("run", "--no-log", "--json") == by_flags
    assert cli("run", SCENARIOS / "two_clients.toml", "--no-log", "--json") == by_flags
    assert by_flags.json == aoiemu.run(fig6()).to_dict()
    assert {"name", "mean_age", "attempts", "deliveries"} < by_flags.json["clients"][0].keys()
    assert not Path("logs").exists()


def test_flags_change_a_file(cli):
    flags = ["--initial-ages", "4,9", "--beta", "1,3", "--seed", 5, "--set", "2.arrivals.rate=0.1"]
    ran = cli(
        "run", write("s.toml", TOML), *flags, "--policy", "randomized", "--replication", 2, "--json"
    )
    changes = {"caméra.initial_age": 4, "2.initial_age": 9, "caméra.beta": 1, "2.beta": 3}
    scenario = aoiemu.vary(EXPECTED, changes | {"seed": 5, "2.arrivals.rate": 0.1})
    assert ran.json == aoiemu.run(scenario, "randomized", replication=2).to_dict()
    assert scenario.clients[1].arrivals.rate == 0.1


def test_numpy_values_are_logged_as_numbers():
    scenario = Scenario([Client(np.float32(0.5), np.int64(2))], np.int8(2), np.int64(5))
    aoiemu.run(scenario, log="run.jsonl", replication=np.int64(1))
    header = json.loads(Path("run.jsonl").read_bytes().splitlines()[0])
    assert header["scenario"]["clients"][0]["channel"] == {"kind": "bernoulli", "p": 0.5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("clients = [{p = 0}]", "client 1: p must be a probability in (0, 1], got 0"),
        ("clients = [{p = 1}, {p = 1.5}]", "client 2: p must be a probability"),
        ("clients = [{p = nan}]", "p must be a finite number"),
        ("clients = [{p = '1/0'}]", "p must be a number"),
        ("clients = [{p = true}]", "p must be a number"),
        ("clients = [{p = 2/3}]", 'in quotes, as in p = "2/3"'),
        ("clients = [{}]", "p is missing"),
        ("clients = [{p = 1, channel = {kind = 'bernoulli', p = 1}}]", "not both"),
        ("clients = [{p = 1, weight = -1}]", "weight must be positive"),
        ("clients = [{p = 1, wieght = 1}]", "unknown key 'wieght'; did you mean 'weight'?"),
        ("clients = [{p = 1, initial_age = 0}]", "initial_age must be between 1 and"),
        ("clients = [{p = 1, name = '2'}, {p = 1}]", "client 2: duplicate name '2'"),
        ("clients = [{p = 1, beta = 1}, {p = 1}]", "for every client or for none"),
        ("clients = [{p = 1, queue = 'fifi'}]", "queue: unknown kind 'fifi'; did you mean 'fifo'?"),
        ("clients = [{p = 1, arrivals = {kind = 'bernoulli'}}]", "arrivals: rate is missing"),
        ("clients = [{p = 1, arrivals = {kind = 'listed', frames = [2, 2]}}]", "lists 2 twice"),
        ("clients = [{p = 1, feedback = {delay = 0.5}}]", "delay must be a whole number"),
        ("clients = [{channel = {kind = 'recorded', outcomes = [1, 2]}}]", "number 2 is 2"),
        ("[[clients]]\np = 1\nframes = 5", "put it above the first [[clients]]"),
        ("[clients]\np = 1", "double brackets"),
        ("frame = 5\nclients = [{p = 1}]", "did you mean 'frames'?"),
        ("frames = 5\nwarmup = 5\nclients = [{p = 1}]", "warmup must be between 0 and 4"),
        ("policy = 'witle'\nclients = [{p = 1}]", "did you mean 'whittle'?"),
        ("", "there are no clients"),
    ],
)
def test_bad_files(cli, text, message):
    ran = cli("run", write("s.toml", text))
    assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert message in ran.err
    assert not Path("logs").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run absent.toml", "cannot read absent.toml: No such file"),
        ("report absent.jsonl", "cannot read absent.jsonl"),
        ("verify .", "cannot read ."),
        ("run --p 0.5,nan", "p must be a finite number"),
        ("run --p 0.5,0.5 --weights 1,2,3", "--weights has 3 values for 2 clients"),
        ("run --policy maxweight", "did you mean 'max_weight'?"),
        ("run --set framez=3", "did you mean 'frames'?"),
        ("run --set arrivals.period=2", "has no parameter 'period'. For another kind"),
        ("run --set queue={kind=fifo}", "Put text in quotes"),
        ("sweep --vary policy=greedy,whittle", "not a parameter to vary"),
        ("run --replication -1", "replication must be between"),
        ("run --log run.zip", "cannot compress"),
        ("run --plot age.bmp", "must end in .png"),
        ("compare --engine fast", "unknown engine"),
        ("compare --baseline wittle", "did you mean 'whittle'?"),
        ("sweep --vary p=0.1:0.9", "needs a step"),
        ("sweep --vary slots=1,2", "unknown parameter 'slots'"),
        ("sweep --vary p=1 --table t.xlsx", "must end in .csv"),
    ],
)
def test_bad_flags(cli, arguments, message):
    ran = cli(*arguments.split())
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


def test_a_policy_of_ones_own_does_not_go_in_the_scenario():
    with pytest.raises(InputError, match=r"Pass a policy of your own to run\(\)"):
        Scenario([Client(1)], policy=lambda age: age)


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf"])
def test_plots(cli, suffix):
    write("s.toml", 'frames = 50\nclients = [{ p = 0.5, name = "$\\\\frac{$" }]')
    cli("run", "s.toml", "--log", "run.jsonl")
    assert cli("report", "run.jsonl", "--plot", f"a.{suffix}", "--frames", "10:20").status == 0
    assert suffix.encode() in Path(f"a.{suffix}").read_bytes()[:200].lower()


def test_the_sawtooth_shows_the_ages():
    figure = aoiemu.run(SCENARIOS / "fig4.toml").plot(clients="3", frames=(2, 4))
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[2, 5], [2, 5], [3, 1], [4, 2]]


def test_an_ascii_locale():
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    for command in (["run", write("s.toml", TOML), "--log", "a.jsonl"], ["trace", "a.jsonl"]):
        assert b"cam\\xe9ra" in subprocess.check_output([*COMMAND, *command], env=environment)


def test_help_loads_nothing_heavy():
    heavy = "{'numpy', 'numba', 'polars', 'matplotlib', 'scipy', 'simpy'}"
    code = f"import sys, aoiemu.cli.main; print({heavy} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"set()"


def test_a_warning_points_at_the_users_line():
    with pytest.warns(aoiemu.AoiemuWarning) as warned:
        aoiemu.run(Scenario([Client(0.5, queue="fifo")], frames=2))
    assert warned[0].filename == __file__
