"""The output of ping on Linux, macOS and Windows, as a table with a row for each request."""

import re
from typing import Any

import numpy as np
import polars as pl

from aoiemu.errors import InputError
from aoiemu.files.sequences import unwrapped
from aoiemu.files.table import Table

_START = re.compile(r"^(?:PING6?[ (]|Pinging )(?:.*--> )?([^\s(]+)", re.MULTILINE)
_NUMBERED = re.compile(r"(?:icmp_[sr]eq[= ]|\bseq=)(\d{1,9})")
_ROUND_TRIP = re.compile(r"\w[=<] ?(\d{1,9}(?:[.,]\d+)?) ?ms")
_STAMP = re.compile(r"\[(\d{9,11}\.\d+)\]")
_SUMMARY = re.compile(
    r"(\d{1,7}) packets transmitted, (\d{1,7}).*?(?:time (\d{1,12}) ?ms|$)", re.MULTILINE
)
_WINDOWS_LOSS = re.compile(r"timed out|unreachable|failure|expired", re.IGNORECASE)


def is_ping(data: bytes) -> bool:
    start = data[:4000].decode(errors="ignore")
    return bool(
        _START.match(start.lstrip()) or re.search(r"bytes from .*[sr]eq=|Reply from .*TTL=", start)
    )


def read_ping(origin: str, data: bytes) -> Table:
    _, *parts = _START.split(text := data.decode())
    runs = list(zip(parts[::2], parts[1::2], strict=True)) or [("host", text)]
    frames, hosts = [], [host for host, _ in runs]
    for at, (host, lines) in enumerate(runs):
        name = host if hosts.count(host) == 1 else f"{host} #{hosts[: at + 1].count(host)}"
        frames.append(
            _requests(lines.splitlines(), is_whole=bool(parts)).with_columns(source=pl.lit(name))
        )
    if (frame := pl.concat(frames)).is_empty():
        raise InputError("it is the output of ping, but has no request")
    notes = [
        f"{origin} is the output of ping, so a delay is a round trip and a loss is either way's"
    ]
    if not _STAMP.search(text):
        notes.append(
            f"{origin} has no times, so its requests are taken as evenly spaced, by default 1 s"
        )
    rows = pl.int_range(1, len(frame) + 1, eager=True)
    return Table(origin, frame.columns, frame.get_columns(), rows, notes=notes)


def _requests(lines: list[str], *, is_whole: bool) -> pl.DataFrame:
    """Without its first line it is an excerpt, which the summary does not describe."""
    numbers, trips, stamps = _answers(lines)
    summary = _SUMMARY.search("\n".join(lines[-12:])) if is_whole else None
    # Linux counts from 1, and macOS from 0.
    first = 0 if 0 in numbers[:100] or any("round-trip" in line for line in lines[-3:]) else 1
    places = unwrapped(np.array(numbers, np.int64), reordered=True, modulus=2**16)
    if is_whole and numbers and (summary or numbers[0] < 100):
        places += numbers[0] - first
    places -= min(0, places.min(initial=0))
    count = max(places.max(initial=-1) + 1, int(summary[1]) if summary else 0)
    if count > 10**7:
        raise InputError("its sequence numbers are too far apart for the output of ping")
    delays, replied_at = np.full((2, count), np.nan)
    for place, trip, stamp in reversed(list(zip(places, trips, stamps, strict=True))):
        if trip is not None:  # the first reply counts, and not a duplicate
            delays[place], replied_at[place] = trip, np.nan if stamp is None else stamp
    if summary and (timed := np.count_nonzero(~np.isnan(delays))) < int(summary[2]):
        raise InputError(
            f"its summary counts {summary[2]} replies, but only {timed} lines time one. Was ping "
            "run with -q, or were lines cut out?"
        )
    spacing = int(summary[3]) / 1000 / (count - 1) if summary and summary[3] and count > 1 else 1.0
    sent, known = spacing * np.arange(count), np.flatnonzero(~np.isnan(replied_at))
    if len(known):
        sent = np.interp(np.arange(count), known, (replied_at - delays / 1000)[known])
    return pl.DataFrame(
        {"ok": (~np.isnan(delays)).astype(np.int8), "sent_s": sent, "delay_ms": delays}
    )


def _answers(lines: list[str]) -> tuple[list[int], list[Any], list[Any]]:
    """Each line's sequence number, round trip and time. Windows has a line a request, in order."""
    found: list[tuple[int, Any, Any]] = []
    is_numbered = any(map(_NUMBERED.search, lines))
    for line in lines:
        number, trip, stamp = _NUMBERED.search(line), _ROUND_TRIP.search(line), _STAMP.match(line)
        if number or (not is_numbered and (trip or _WINDOWS_LOSS.search(line))):
            is_reply = trip and "BAD CHECKSUM" not in line
            found.append(
                (
                    int(number[1]) if number else len(found) + 1,
                    float(trip[1].replace(",", ".")) if trip and is_reply else None,
                    stamp and float(stamp[1]),
                )
            )
        elif not is_numbered and found and line.strip():
            if re.match(r"\s*(Ping statistics|Control-C|\^C)", line):
                break
            raise InputError(
                f"this line of ping's output is neither a reply nor a loss: {line[:80]!r}"
            )
    numbers, trips, stamps = zip(*found, strict=True) if found else ((), (), ())
    return list(numbers), list(trips), list(stamps)
