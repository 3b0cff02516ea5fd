"""The help names what the commands accept."""

import re

import pytest

from advisor.cli.main import main
from advisor.settings.parsing import bundled
from advisor.settings.plant_file import MODES
from tests.simulators.replays import sim


@pytest.fixture(autouse=True)
def _wide_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")


@pytest.mark.parametrize("command", ["solve", "optima"])
def test_help_names_every_bundled_plant_and_every_mode(capsys, command):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    words = set(re.findall(r"[\w-]+", capsys.readouterr().out))
    assert {path.stem for path in bundled("").glob("*.toml")} | set(MODES) <= words


def test_speed_is_of_what_the_command_plays():
    assert "seconds of the synthetic day" in sim("demo", "--help")[1]
    assert "seconds of the log" in sim("replay", "--help")[1]
