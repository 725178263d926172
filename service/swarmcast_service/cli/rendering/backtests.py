"""Backtests as tables for people, with the models of one series side by side."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from swarm.results.scores import Backtest
from swarmcast_service.cli.job import Job
from swarmcast_service.cli.rendering.numerals import number, p_value, share
from swarmcast_service.cli.rendering.terminal import print_table, say

SIGNIFICANT = 0.05


def show_backtests(finished: Iterable[tuple[Job, Backtest]]) -> None:
    results = []
    for title, pairs in groupby(finished, key=lambda pair: pair[0].title):
        results = [result for _, result in pairs]
        say(f"{title}: backtest", bold=True)
        say(f"Each value after the first {results[0].start:,} is scored by the forecast made before it.\n")
        lines = zip(*map(_figures, results), strict=True)
        rows = [[line[0][0], *(figure for _, figure in line)] for line in lines]
        print_table(["", *(result.model for result in results)], rows)
        if len(results) > 1:
            say(f"\n{_ranking(results)}")
        say()
    if results:
        say(
            f"* marks a p-value under {SIGNIFICANT}: evidence against the forecasts, though one test in "
            "twenty gives it by chance. The PIT is a value's rank within its forecast. A breach is a value "
            "below the forecast's quantile."
        )


def _figures(result: Backtest) -> Iterator[tuple[str, str]]:
    """Each row's name and figure. A figure ends in a space where a p-value may have its star."""
    ahead = f" {result.pit['horizon']} steps ahead" if result.pit["horizon"] > 1 else ""
    yield "Log score (higher is better)", "n/a " if result.log_score is None else f"{result.log_score:.4f} "
    yield "CRPS (lower is better)", f"{number(result.crps)} "
    naive, reach = result.seasonal_naive, f", up to{ahead}" if ahead else ""
    rival = f"the last {naive['season']:,} values" if naive["season"] > 1 else "the last value"
    for measure, own in (("mase", result.mase), ("wql", result.wql)):
        yield f"{measure.upper()}{reach} (lower is better)", f"{number(own)} "
        yield f"  of repeating {rival}", f"{number(naive[measure])} "
    yield "Values scored", f"{result.scored:,} "
    yield f"PITs{ahead} are uniform, p (KS)", _tested(result.pit["ks_p"])
    yield f"PITs{ahead} are independent, p (Ljung-Box)", _tested(result.pit["ljung_box_p"])
    for coverage in result.coverage:
        level = share(coverage["level"])
        yield f"Breaches at {level} (expected)", f"{coverage['breaches']:,} ({coverage['expected']:,.1f}) "
        yield "  as many as expected, p (Kupiec)", _tested(coverage["kupiec_p"])
        yield "  and not clustered, p (Christoffersen)", _tested(coverage["christoffersen_p"])


def _tested(p: float | None) -> str:
    return p_value(p) + ("*" if p is not None and p < SIGNIFICANT else " ")


def _ranking(results: Sequence[Backtest]) -> str:
    if len({result.scored for result in results}) > 1 or any(r.log_score is None for r in results):
        return "The models scored different values, so their scores are not quite comparable."
    best, second, *_ = sorted(results, key=lambda result: -result.log_score)
    margin = best.log_score - second.log_score
    return f"{best.model} has the best log score, ahead of {second.model} by {margin:.4f}."
