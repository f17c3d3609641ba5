"""The manual of the commands says what they do, and names every option that they have."""

import doctest
import inspect
import re
import shlex
import shutil
from dataclasses import fields
from pathlib import Path

import pytest

import bddfta
from bddfta import examples
from bddfta.cli.commands import commands
from bddfta.run.options import Options

DOCS = Path(__file__).parents[2] / "docs"


def test_the_examples_of_cases_and_differences(command, tmp_path, monkeypatch):
    page = (DOCS / "cases.md").read_text(encoding="utf-8")
    for path in examples.paths():
        shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)
    Path("outages.csv").write_text(re.search(r"```csv\n(.*?)```", page, re.DOTALL)[1])
    changed = Path("saphire-example.xml").read_text().replace('"0.01"', '"0.02"')
    Path("changed.xml").write_text(changed.replace('<basic-event name="B5"/>', '<basic-event name="B2"/>'))
    steps = re.findall(r"```console\n\$ bddfta (.*?)\n(.*?)```", page, re.DOTALL)
    assert [command(*shlex.split(arguments), "-q")[:2] for arguments, _ in steps] == [(0, shown) for _, shown in steps]
    failed, tried = doctest.testfile(str(DOCS / "cases.md"), module_relative=False, encoding="utf-8")
    assert steps and tried and not failed


@pytest.mark.parametrize("name", commands.commands)
def test_every_option_is_in_the_manual(name):
    page = (DOCS / "command-line.md").read_text(encoding="utf-8")
    options = [x.opts for x in commands.commands[name].params if x.opts[0].startswith("-")]
    assert [flags for flags in options if not any(re.search(f"`{x}[ `]", page) for x in flags)] == []


def test_every_shared_option_is_an_argument_of_a_call():
    arguments = {name for call in (bddfta.load, bddfta.solve_all) for name in inspect.signature(call).parameters}
    assert {item.name for item in fields(Options)} - {"stock"} <= arguments  # that one is no option of the user's
