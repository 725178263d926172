"""What a swarm with families has found in its series, in a sentence."""

from collections.abc import Sequence

from swarm.core.members import Mixture
from swarm.filters.seasonal.cycles import Cycle

ADJECTIVES: dict[Cycle, str] = {
    "minute": "a one-minute",
    "hour": "an hourly",
    "day": "a daily",
    "week": "a weekly",
    "month": "a monthly",
    "year": "a yearly",
}


def in_words(mixture: Mixture) -> str | None:
    """As in "a weekly and a yearly season, on the log scale"."""
    if not (settings := [members.plan.setting for members in mixture if members.plan.setting]):
        return None
    first = settings[0]
    if first.domain.low == first.domain.high:
        return "a constant"
    seasons = [
        ADJECTIVES[season.cycle] if season.cycle else f"a {season.length:,g}-step"
        for season in mixture.seasons
    ]
    found = [f"{_listed(seasons)} season" if seasons else "no season"]
    found += ["many zeros"] * any(setting.has_hurdle for setting in settings)
    found += [f"the holidays of {first.holidays.region}"] if first.holidays else []
    scales = sorted({"plain" if setting.scale.power == 1 else "log" for setting in settings}, reverse=True)
    whole = ", in whole numbers" * first.domain.is_whole
    return f"{_listed(found)}, on the {' and the '.join(scales)} scale{whole}"


def _listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
