"""The manual's examples, run as a reader would run them."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

import bddfta
from bddfta import examples

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    for path in examples.paths():
        shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_commands_print_what_the_page_shows(command, page):
    blocks = re.findall(r"```console\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    steps = [
        step.split("\n", 1) for block in blocks for step in re.split(r"^\$ bddfta ", block, flags=re.MULTILINE)[1:]
    ]
    assert steps
    for arguments, shown in steps:
        assert command(*shlex.split(arguments)) == (0, shown, "")


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_python_examples(page):
    failed, tried = doctest.testfile(str(ROOT / page), module_relative=False, encoding="utf-8")
    assert tried and not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", x.lower()).replace(" ", "-") for x in headings]


def test_continuous_integration_runs_the_readmes_test_command():
    (line,) = [x for x in (ROOT / "README.md").read_text().splitlines() if "pytest" in x]
    assert line in (ROOT / ".ci/run").read_text().splitlines()


def test_every_public_name_loads():
    assert all(getattr(bddfta, name) is not None for name in bddfta.__all__)
