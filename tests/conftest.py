import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

os.environ["SHOCKAD_CACHE"] = str(Path(__file__).parents[1] / ".kernel_cache")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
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
