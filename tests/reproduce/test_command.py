"""The command: its options, its page and its exit status."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.reproduce import brown, command
from benchmarks.reproduce.experiment import Findings

PAGE = "Before.\n<!-- brown -->\nold\n<!-- end of brown -->\nAfter.\n"


@pytest.fixture
def run_with(tmp_path, monkeypatch):
    """Runs the command as if an experiment had these findings; gives its status and the page."""

    def run(findings):
        monkeypatch.setattr(command, "ProcessPoolExecutor", lambda workers, _: ThreadPoolExecutor(workers))
        monkeypatch.setattr(brown, "run", lambda _: findings)
        (tmp_path / "papers.md").write_text(PAGE)
        return command.main(["brown", "--docs", str(tmp_path)]), (tmp_path / "papers.md").read_text()

    return run


def test_a_miss_is_written_in_place_and_fails_the_command(run_with):
    status, page = run_with(Findings([{"N": 50}], {"it rises": True, "it is close": False}))
    assert status == 1
    assert page == PAGE.replace("old", "| N |\n|---|\n| 50 |\n\n- Met: it rises.\n- **Missed**: it is close.")


def test_without_reference_data_only_the_nile_is_run_and_the_page_is_left_alone(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.delenv("SWARM_REFERENCE_DATA", raising=False)
    assert command.main(["real-series", "--docs", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert "| Nile | `local-level` |" in printed
    assert printed.count("since SWARM_REFERENCE_DATA is not set") == 4
    assert not (tmp_path / "papers.md").exists()


def test_an_unknown_experiment_is_refused_with_the_choices(capsys):
    with pytest.raises(SystemExit):
        command.main(["browne"])
    assert "no experiment 'browne'; choose from efficiency" in capsys.readouterr().err


def test_the_page_has_a_place_for_every_experiment():
    page = (command.DOCS / "papers.md").read_text("utf-8")
    for name in command.EXPERIMENTS:
        assert page.count(f"<!-- {name} -->") == page.count(f"<!-- end of {name} -->") == 1
