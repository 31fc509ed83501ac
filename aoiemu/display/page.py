"""Assembles the HTML page from the files in assets/, the plotting library and a run's data."""

import html
import json
import re
from importlib.resources import files
from typing import Any

from aoiemu.display.palette import COLOURS
from aoiemu.display.sheet import Sheet, to_html
from aoiemu.display.text import printable
from aoiemu.errors import missing_extra


def plotting_library() -> str:
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise missing_extra("the page", "view") from None
    return str(get_plotlyjs())


def render_page(library: str, data: dict[str, Any], tables: Sheet) -> str:
    def asset(name: str) -> str:
        return (files("aoiemu.display") / "assets" / name).read_text(encoding="utf-8")

    text = json.dumps(data | {"colours": COLOURS}, separators=(",", ":"))
    parts = {
        "heading": html.escape(printable(data["heading"])),
        "tables": to_html(tables),
        "style": asset("page.css"),
        "library": library,
        "data": text.replace("<", "\\u003c"),  # so that no name can close its script element
        "script": "\n".join(map(asset, ("run.js", "chart.js", "page.js"))),
    }
    # In one pass, so that a name which looks like a placeholder stays as it is.
    return re.sub(r"\{\{(\w+)\}\}", lambda match: parts[match[1]], asset("page.html"))
