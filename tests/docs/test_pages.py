"""The manual is run: `sh` and `python` blocks in order, in one new folder a page, and `toml` blocks as settings.

`console` blocks need services, credentials or minutes, so only their commands and flags are checked.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import click
import pytest

from closecall import load_settings
from closecall.stream.cli.main import main
from tests.docs.settings_page import PAGE, current_page

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^ *```(\w*)\n(.*?)^ *```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(language, text) for language, text in found if language in languages]


def pages_with(*languages):
    pages = [page for page in PAGES if not languages or blocks(page, *languages)]
    return pytest.mark.parametrize("page", pages, ids=[page.name for page in pages])


@pages_with("sh", "python")
def test_the_examples_run_and_print_what_is_shown(page, tmp_path):
    """A `text` block straight after an example is its output: each of its lines must be printed."""
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code, shown in re.findall(
        r"^```(sh|python)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", page.read_text(), re.MULTILINE | re.DOTALL
    ):
        command = (
            ["bash", "-euc", code] if language == "sh" else [sys.executable, "-W", "error::UserWarning", "-c", code]
        )
        result = subprocess.run(
            command, cwd=tmp_path, env=env, capture_output=True, text=True, stdin=subprocess.DEVNULL
        )
        assert result.returncode == 0, f"{code}\n{result.stderr}"
        printed = " ".join((result.stdout + result.stderr).split())
        for line in shown.splitlines():
            assert " ".join(line.removesuffix("...").split()) in printed


@pages_with("toml")
def test_the_settings_shown_are_valid(page, tmp_path):
    for _, text in blocks(page, "toml"):
        (tmp_path / "closecall.toml").write_text(text)
        load_settings(tmp_path / "closecall.toml")


@pages_with("console")
def test_the_commands_and_flags_shown_exist(page):
    targets = re.findall(r"^([a-z0-9]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    for _, text in blocks(page, "console"):
        text = text.replace("\\\n", " ")
        assert set(re.findall(r"^(?:\$ )?(?:\w+=\S+ )*make ([a-z0-9]+)", text, re.MULTILINE)) <= set(targets)
        for line in re.findall(r"^(?:\$ )?(?:\w+=\S+ )*closecall ([a-z][^|>&#\n]*)", text, re.MULTILINE):
            command, words = main, shlex.split(line)
            while isinstance(command, click.Group) and words and not words[0].startswith("-"):
                command = command.get_command(click.Context(command), words.pop(0))
                assert command, line
            flags = {flag for parameter in command.params for flag in parameter.opts} | {"--help"}
            assert {word.partition("=")[0] for word in words if word.startswith("--")} <= flags, line


@pages_with()
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


def test_the_settings_page_is_current():
    assert PAGE.read_text() == current_page(), "run python -m tests.docs.settings_page"
