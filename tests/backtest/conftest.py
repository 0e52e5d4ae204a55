import json

import pytest
from click.testing import CliRunner

from closecall.models.simulator import Scenario, simulate
from closecall.schemas.writers import to_kvn
from closecall.stream.cli.main import main


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    path = tmp_path_factory.mktemp("simulated") / "week.kvn"
    path.write_text("".join(map(to_kvn, simulate(Scenario(seed=5, events=50, red_share=0.3)))))
    return path


@pytest.fixture(scope="session")
def backtest(tmp_path_factory):
    """Runs the command. Gives its metrics, its output, and the path of its report."""

    def run(*arguments, views=0, jobs=1):
        out = tmp_path_factory.mktemp("backtest")
        flags = ["--out", out, "--views", views, "--jobs", jobs]
        result = CliRunner().invoke(main, ["backtest", *map(str, [*arguments, *flags])], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads((out / "metrics.json").read_text()), result.output, out / "report.html"

    return run
