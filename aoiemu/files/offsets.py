"""The clock offset that a user gives for a skewed log."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aoiemu.errors import InputError, brief, unknown
from aoiemu.files.headings import NANOSECONDS, unit_named
from aoiemu.files.testbed import Packets
from aoiemu.model import checks


def corrected_receptions(packets: Packets, offset: Any, unit: str | None) -> NDArray[Any]:
    """Less what the receiver's clock is ahead by: of all sources, or of those in a dict."""
    if offset is None:
        return packets.received
    by_source = (
        {str(k): v for k, v in offset.items()}
        if isinstance(offset, Mapping)
        else dict.fromkeys(packets.sources, offset)
    )
    counts = {
        name: _in_unit(value, unit) * packets.clock.scale for name, value in by_source.items()
    }
    are_whole = all(count.is_integer() and abs(count) < 1e18 for count in counts.values())
    received = packets.received.astype(packets.received.dtype if are_whole else np.float64)
    for name, count in counts.items():
        if name not in packets.sources:
            raise unknown("source", name, packets.sources)
        received[packets.sources[name]] -= int(count) if are_whole else count
    return received


def _in_unit(value: object, unit: str | None) -> float:
    """A number in the results' unit, or text with its own, as "20 ms"."""
    if not (match := isinstance(value, str) and re.fullmatch(r"(.*\d) ?([^\W\d]+)", value.strip())):
        return checks.number("clock_offset", value)
    own, wanted = unit_named(match[2]), unit and unit_named(unit)
    if not (own and wanted):
        raise InputError(f"clock_offset {brief(value)} cannot be converted to the columns' unit")
    return checks.number("clock_offset", match[1]) * NANOSECONDS[own] / NANOSECONDS[wanted]
