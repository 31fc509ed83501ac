"""Any input gives a result or a clear error. HYPOTHESIS_PROFILE=long fuzzes for longer."""

import contextlib
import gzip
import json
import subprocess
import sys
import warnings
from pathlib import Path

import polars
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import COMMAND, ROOT, SCENARIOS, workbook, write

import aoiemu
from aoiemu.model import limits

FIXTURES = ROOT / "tests" / "fixtures"
NASTY = [
    *(
        b"",
        b"0",
        b"-1",
        b"1e999",
        b"nan",
        b"1e-320",
        b"9" * 19,
        b"9" * 5000,
        b"0.5",
        b"true",
        b"null",
    ),
    *(
        b'"',
        b"'",
        b"\n",
        b"\r",
        b"\x00",
        b"\xff",
        b",",
        b";",
        b"\t",
        b"[",
        b"{",
        b"[]",
        b"{}",
        b'""',
    ),
    *(
        b"[" * 2000,
        b"\xef\xbb\xbf",
        b"1/0",
        b"%",
        b"2024-13-45",
        b"9999-12-31T00:00Z",
        "٣é".encode(),
    ),
]
ODD_VALUES = [
    None,
    True,
    -1,
    0,
    1,
    3,
    0.5,
    10**30,
    1e300,
    "",
    "x",
    "fifo",
    [],
    [1],
    ["x"],
    {},
    {"kind": 1},
    {"kind": "custom"},
]


@st.composite
def mutated(draw, *samples):
    data = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(1, 3))):
        at, cut = draw(st.integers(0, len(data))), draw(st.sampled_from([0, 1, 1, 2, 4, 30]))
        data = data[:at] + draw(st.sampled_from(NASTY) | st.binary(max_size=3)) + data[at + cut :]
    return data


@st.composite
def with_an_odd_value(draw, value):
    if isinstance(value, dict | list) and value and draw(st.integers(0, 6)):
        key = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
        value = value.copy()
        value[key] = draw(with_an_odd_value(value[key]))
        return value
    return draw(st.sampled_from(ODD_VALUES))


@contextlib.contextmanager
def result_or_clear_error():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", aoiemu.AoiemuWarning)
        try:
            yield
        except aoiemu.InputError as error:
            assert 0 < len(str(error)) < 5000


def shown(result):
    assert str(result) and json.dumps(result.to_dict(), allow_nan=False)


@given(mutated(*(path.read_bytes() for path in SCENARIOS.glob("*.toml"))))
def test_scenario_files(data):
    Path("s.toml").write_bytes(data)
    with result_or_clear_error():
        scenario = aoiemu.load_scenario("s.toml")
        shown(aoiemu.theory(scenario))
        shown(aoiemu.run(aoiemu.vary(scenario, {"frames": 2, "slots_per_frame": 2, "warmup": 0})))


LOG = (FIXTURES / "log-v1.jsonl").read_bytes()
RECORDS = [json.loads(line) for line in LOG.splitlines()]
odd_logs = with_an_odd_value(RECORDS) | with_an_odd_value(RECORDS[0]).map(
    lambda h: [h, *RECORDS[1:]]
)


@given(
    mutated(LOG, gzip.compress(LOG, mtime=0))
    | odd_logs.map(
        lambda rows: "\n".join(map(json.dumps, rows if isinstance(rows, list) else [rows])).encode()
    )
)
def test_logs(data):
    Path("a.jsonl").write_bytes(data)
    readers = [aoiemu.report, aoiemu.trace, aoiemu.episodes, aoiemu.verify]
    readers += [
        lambda log: aoiemu.explain(log, 5),
        lambda log: aoiemu.diff(log, FIXTURES / "log-v1.jsonl"),
    ]
    for read in readers:
        with result_or_clear_error():
            shown(read("a.jsonl"))


def parquet():
    import io

    polars.DataFrame({"source": ["a", "a"], "sent": [1, 2], "received": [2.5, None]}).write_parquet(
        out := io.BytesIO()
    )
    return out.getvalue()


@given(
    mutated(
        b"source,sent,received\na,1,2\nb,1700000000.25,1700000001\na,3,\n",
        b'Title\nsource;sent;received\n"a";1,5;2\na;3;4\n',
        b"sent\treceived\n2024-03-25T13:00:00Z\t2024-03-25T13:00:01+01:00\n2024-03-25T13:00:02Z\t\n",
        b"sent,received\n25/03/2024 1:00 PM,25 Mar 2024 13:01:00\n",
        b"sent,received\n1711371600000,2024-03-25T13:00:01Z\n1711371602000,2024-03-25T13:00:03Z\n",
        b'{"source":"a","sent":1,"received":2}\n{"source":"a","sent":3,"received":4.5}\n',
        b"seq sent_ms delay(us)\n254 1 20\n255 2 30\n1 4 10\n",
        b'{"log": [{"a": {"sent": 1}, "received": 2}, {}, {"a": {"sent": 3}, "received": 5}]}',
        b"PING a (192.0.2.1)\nbytes from a: icmp_seq=1 time=2 ms\n2 packets transmitted, time 9ms",
        b"Pinging a\nReply from a: time=2ms TTL=9\nRequest timed out.\nPing statistics",
        b"link,seq,ok\n1,0,1\n2,0,0\n1,2,1\n2,1,1\n",
        gzip.compress(b"sent,received\n1,2\n3,4\n", mtime=0),
        workbook([["sent", "received"], [1, 2], [3, 4]]),
        b"name,p,weight,queue,arrivals.rate\ncam,0.5,2,fifo,10%\ndoor,2/3,,,\n",
        b"delivered\n1\n0\n1\n",
        parquet(),
    )
)
def test_tables(data):
    Path("t.csv").write_bytes(data)
    with result_or_clear_error():
        shown(aoiemu.measure("t.csv"))
    for text in (
        'clients = "t.csv"',
        'frames = 1\n[[clients]]\nchannel = { kind = "recorded", file = "t.csv" }',
    ):
        with result_or_clear_error():
            assert aoiemu.load_scenario(write("s.toml", text)).clients


def test_a_list_of_names_in_an_error_stays_short():
    long = "9" * 5000
    write("t.json", f'{{"{long}": [{{"sent": 1}}], "b": [{{"sent": 2}}]}}')
    with pytest.raises(aoiemu.InputError, match=r"under 9{80}\.\.\., b\."):
        aoiemu.measure("t.json")


def sparse(size):
    with Path("big").open("wb") as file:
        file.truncate(size)
    return "big"


def endless_line():
    Path("bomb.gz").write_bytes(
        gzip.compress(LOG.split(b"\n")[0] + b"\n") + gzip.compress(b" " * 2**24) * 200
    )
    return "bomb.gz"


def scenario(text):
    return ["run", write("s.toml", text)]


def shared_recording():
    defaults = f'[defaults]\nchannel = {{ kind = "recorded", outcomes = "{"1" * 10**6}" }}'
    return scenario(f"clients = [{'{},' * 31}]\n{defaults}")


def long_log():
    aoiemu.run(aoiemu.Scenario([aoiemu.Client(1)], limits.MAX_PAGE_SLOTS // 2 + 1, 2), log="a.gz")
    return "a.gz"


def many_sources():
    rows = "".join(f"{source},1,2\n" for source in range(limits.MAX_CLIENTS + 1))
    return write("t.csv", "source,sent,received\n" + rows)


PAST_THE_EDGE = {
    "100,001 sources": lambda: ["measure", many_sources()],
    "a page holds 100,000": lambda: ["view", long_log(), "--frames", "1:2"],
    "count must be": lambda: [
        "trace",
        FIXTURES / "log-v1.jsonl",
        "--episodes",
        limits.MAX_EPISODES + 1,
    ],
    "workers must be": lambda: ["compare", "--workers", limits.MAX_WORKERS + 1],
    "weight must be between": lambda: ["run", "--weights", "1.1e30"],
    "p must be between": lambda: ["run", "--p", "9e-31"],
    "5,000 frames": lambda: ["solve", "--initial-ages", "5000,1"],
    "100,000": lambda: scenario(f"clients = [{'{p=1},' * (limits.MAX_CLIENTS + 1)}]"),
    "16 MiB": lambda: ["run", sparse(limits.MAX_SCENARIO_BYTES + 1)],
    "2,048 MiB": lambda: ["measure", sparse(limits.MAX_TABLE_BYTES + 1)],
    "line 2: the line is longer than the limit of 32 MiB": lambda: ["report", endless_line()],
    "columns; the limit is 1,000": lambda: [
        "measure",
        write("t.csv", "a," * 1000 + "a\n" + "1," * 1000 + "1"),
    ],
    "200,000,000 cells": lambda: ["measure", write("t.csv", "sent" + ",a" * 999 + "\n" * 200_002)],
    "30,000,000 values": shared_recording,
    "dotted parts": lambda: scenario("a" + ".a" * 100_000 + " = 1"),
    "nested too deeply": lambda: scenario("a = " + "[" * 100_000),
    "200 characters": lambda: scenario(f'clients = [{{p = 1, name = "{"x" * 201}"}}]'),
    "the limit is 1,000,000,000": lambda: ["run", "-T", 2, "-K", limits.MAX_SLOTS // 2 + 1],
    "slots_per_frame must be": lambda: ["run", "-T", limits.MAX_SLOTS_PER_FRAME + 1, "-K", 1],
    "initial_age must be": lambda: ["run", "--initial-ages", limits.MAX_INITIAL_AGE + 1],
    "runs must be": lambda: ["compare", "--runs", limits.MAX_RUNS + 1],
    "more points": lambda: ["sweep", "--vary", "seed=1:101", "--vary", "frames=1:100"],
    "GB of memory": lambda: [
        "solve",
        "--p",
        ",".join(f"{i}/7" for i in range(1, 8)),
        "-T",
        3,
        "--long-run",
    ],
}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="caps memory in a way that only Linux honours")
@pytest.mark.parametrize("message", PAST_THE_EDGE)
def test_limits_hold_under_a_cap_on_memory_and_processor_time(message):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

    # Thread pools reserve memory for each core, which is not what the cap is about.
    few_threads = {"POLARS_MAX_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [*COMMAND, *map(str, PAST_THE_EDGE[message]())]
    done = subprocess.run(command, capture_output=True, preexec_fn=cap, env=few_threads)
    assert done.returncode == 2
    assert message in done.stderr.decode()
