import os
from pathlib import Path

# As the command does. The last bit of a long sum depends on the threads, and tests compare with the command's results.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import settings

os.environ["SHOCKAD_CACHE"] = str(Path(__file__).parents[1] / ".kernel_cache")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=150, database=None)
settings.load_profile("seeded")


@pytest.fixture
def shockad(tmp_path, monkeypatch):
    """Runs the command line in an empty folder, and checks its exit code."""
    from shockad_cli.cli import shockad as group

    monkeypatch.chdir(tmp_path)

    def invoke(*words, code=0):
        outcome = CliRunner().invoke(group, list(map(str, words)), catch_exceptions=False)
        assert outcome.exit_code == code, outcome.output
        assert "internal error" not in outcome.output
        return outcome

    return invoke


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="run the slow tests too, as CI does")
    parser.addoption("--figures", action="store_true", help="run the long cases too, and print the measured errors")


@pytest.fixture
def within(record_property):
    """Checks the largest error, relative to the exact value unless a `unit` is given, and notes it for --figures."""

    def check(label, value, exact, limit, unit=None):
        error = np.max(abs(np.subtract(value, exact)) / abs(np.asarray(exact if unit is None else unit)))
        record_property(str(label), f"{error:.2g} (limit {limit:g})")
        assert error < limit, label

    return check


def pytest_runtest_setup(item):
    if item.get_closest_marker("long") and not item.config.getoption("--figures"):
        pytest.skip("long: run with --figures")
    if item.get_closest_marker("slow") and not (item.config.getoption("--full") or item.config.getoption("--figures")):
        pytest.skip("slow: run with --full")


def pytest_terminal_summary(terminalreporter, config):
    if config.getoption("--figures"):
        for report in sorted(terminalreporter.stats.get("passed", []), key=lambda report: report.nodeid):
            for label, figure in report.user_properties:
                terminalreporter.write_line(f"{report.head_line}: {label}: {figure}")
