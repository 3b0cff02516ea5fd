"""The manual's examples print what it says they do."""

import re
from pathlib import Path

import pytest

from advisor.cli.main import main

PAGE = (Path(__file__).parents[2] / "docs" / "optima.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", ["optima", "verify"])
def test_example_command(command, capsys):
    arguments, shown = re.search(rf"\$ advisor ({command} .*?)\n(.*?)```", PAGE, re.DOTALL).groups()
    assert main(arguments.split()) == 0
    assert capsys.readouterr().out == shown


def test_python_example(capsys):
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL).group(1), {})
    assert capsys.readouterr().out.endswith("971.0\nTrue 1.0\n")
