"""Time and memory of the inspection commands, on a log of 5 million events."""

import shutil
import tempfile
import time
from pathlib import Path

from ticks import fig7_network, in_new_process, show

import aoiemu


def time_to_open(page):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        times = []
        for _ in range(3):
            tab = browser.new_page()
            start = time.perf_counter()
            tab.goto(page.as_uri())
            tab.wait_for_selector("body[data-ready]")
            times.append(time.perf_counter() - start)
            tab.close()
        return min(times)


def main(folder):
    log, other = folder / "a.jsonl", folder / "b.jsonl.zst"
    for path, policy in ((log, "max_weight"), (other, "whittle")):
        aoiemu.run(fig7_network(20, frames=333_334), policy, log=path)
    for what, *command in (
        ("trace, first matches", "trace", log, "--kind", "delivery", "--limit", 10),
        ("trace, everything", "trace", log),
        ("trace --episodes", "trace", log, "--episodes", 10),
        ("explain, the last frame", "explain", log, "--frame", 333_334),
        ("verify", "verify", log),
        ("diff, one log compressed", "diff", log, other),
        ("view", "view", log),
    ):
        seconds, peak = in_new_process("-m", "aoiemu", *command)
        show(f"{what}: {seconds:.1f} s", peak, "MB", "300")
    show("the page", (folder / "a.html").stat().st_size / 1e6, "MB", "10")
    if shutil.which("chromium"):
        show("opening it in Chromium", time_to_open(folder / "a.html"), "s", "about 2")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
