import shlex

import pytest
from typer.testing import CliRunner

from ftm_testbed.cli import app
from support.commands import COMMANDS


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_fits_and_ends_with_examples_that_parse(name):
    text = CliRunner().invoke(app, [*name.split(), "--help"], prog_name="testbed").stdout
    assert max(map(len, text.splitlines())) <= 80
    _, title, examples = text.partition("  Example")
    assert title
    for example in examples.splitlines()[1:]:
        # An example may hand the command's output to the shell.
        line = example.split("$(")[-1].split(')"')[0].split("|")[0]
        words = shlex.split(line, comments=True)
        start = ["testbed", *name.split()]
        assert words[: len(start)] == start
        COMMANDS[name].make_context(name, words[len(start) :])


@pytest.mark.parametrize("group", [[], ["rig"], ["correction"]])
def test_a_groups_help_has_examples_too(group):
    text = CliRunner().invoke(app, [*group, "--help"]).stdout
    assert " ".join(["Examples:\n    testbed", *group]) in text
