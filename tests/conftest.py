"""Fixtures for every test, and the rule that CI allows no skip."""

import os

import pytest

from advisor import Dispatcher, load_plant
from tests.servers import Mosquitto


@pytest.fixture(scope="session")
def dispatcher():
    return Dispatcher(load_plant("geheyan"))


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as broker:
        yield broker


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _refuse_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _refuse_skip((yield))


def _refuse_skip(report):
    if report.skipped and os.environ.get("ADVISOR_NO_SKIP"):
        report.outcome, report.longrepr = "failed", f"no test may skip here: {report.longrepr}"
    return report
