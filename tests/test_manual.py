"""Runs the manual's examples, page by page, and checks that what it points to exists."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, write

from aoiemu.policies.inputs import INPUTS
from aoiemu.policies.lookup import BUILT_IN

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
EXAMPLE = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [name for name, text in TEXTS.items() if EXAMPLE.search(text)])
def test_examples(cli, page):
    for language, file, code in EXAMPLE.findall(TEXTS[page]):
        file = write(file or "example.py", code)
        if language == "python":
            done = subprocess.run([sys.executable, file], capture_output=True)
            assert done.returncode == 0, done.stderr.decode()
        for line in code.splitlines() if language == "sh" else ():
            ran = cli(*shlex.split(line)[1:])
            assert ran.status == 0, (line, ran.err)


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", TEXTS[page]):
        assert (PAGES[page].parent / target).exists()
        assert not heading or f"# {heading.replace('-', ' ')}\n" in TEXTS[Path(target).name].lower()


def test_the_table_of_the_papers_results():
    tests = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/*.py"))
    named = re.findall(r"`(test_\w+)`", TEXTS["model.md"])
    assert named and [name for name in named if f"def {name}(" not in tests] == []
    assert all(
        (ROOT / "aoiemu" / file).exists()
        for file in re.findall(r"`(\w+/\w+\.py)`", TEXTS["model.md"])
    )


def test_every_policy_and_input_is_described():
    assert [name for name in [*BUILT_IN, *INPUTS] if f"`{name}`" not in TEXTS["policies.md"]] == []
