import pytest
from hypothesis import HealthCheck, settings

from epikit.cli.main import main

settings.register_profile(
    "epikit", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("epikit")

pytest.register_assert_rewrite("tests.support")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(folder, capsys):
    """Runs the command line in this process. Returns its status, its output on one line, and its errors."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return status, " ".join(out.split()), err

    return run


@pytest.fixture
def registry(monkeypatch):
    """Forgets the engines that a test registers."""
    from epikit.engines import registry

    for name in registry.engine_names():
        registry.find_engine(name)
    monkeypatch.setattr(registry, "_engines", dict(registry._engines))
