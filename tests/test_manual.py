"""The manual's links lead somewhere, and its example runs as written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    assert not [
        page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name})" not in (ROOT / "README.md").read_text()
    ]


@pytest.mark.slow
def test_the_example_trains_feeds_the_daemon_and_prints_its_decisions(tmp_path):
    (tmp_path / "game.py").write_text(
        re.search(r"```python\n(.*?)```", (ROOT / "docs/programs.md").read_text(), re.S)[1]
    )
    # A stall of a busy machine must not be a fault.
    (settings := tmp_path / "patient.yaml").write_text(
        "safety: {silence_ms: 5000, backlog_ms: 5000, rate_tolerance: 1}"
    )
    env = os.environ | {"EMGHAND_CONFIG": str(settings)}
    printed = subprocess.check_output([sys.executable, "game.py"], cwd=tmp_path, env=env, text=True)
    assert list(dict.fromkeys(printed.split()[1::2])) == ["rest", "duck", "jump"]
