"""Effects as a reader would say them, each with its interval."""

import numpy as np

from abm.experiments.sweeps.effects import ONE_SEED, SAME, SMALL, UNSURE, Effect
from abm.reports.words import Measure

_LARGE = {" billion": 1e9, " million": 1e6}


def sized(effect: Effect, scale: float = 1, unit: str = "", sign: str = "") -> str:
    """Such as "0.8% (0.5 to 1.1)", to the first digit of the interval's half-width."""
    size, half, word = scale * effect.mean, abs(scale) * effect.half, ""
    for name, factor in _LARGE.items():
        if not word and abs(size) + np.nan_to_num(half) >= factor:
            size, half, word = size / factor, half / factor, name
    finest = max(half if half > 0 else 0, abs(size) / 100) or 1
    digits = int(np.clip(-np.floor(np.log10(min(finest, abs(size) or 1))), 0, 4))
    ends = (size - half, size, size + half)
    low, middle, high = (f"{one:{sign}z,.{digits}f}" for one in ends)
    if np.isnan(half):
        return f"{middle}{word}{unit} (on one seed)"
    if half < 1e-9 * abs(size) or not half:
        return f"{middle.rstrip('0').rstrip('.') if digits else middle}{word}{unit} (on every seed)"
    return f"{middle}{word}{unit} ({low} to {high}{word})"


def plain(amount: float) -> str:
    """A sum that is stated, and not simulated."""
    for name, factor in _LARGE.items():
        if abs(amount) >= factor:
            return (
                f"{amount / factor:.3g}{name}"
                if abs(amount) < 999 * factor
                else f"{amount / factor:,.0f}{name}"
            )
    return f"{amount:z,.0f}"


def too_few(effect: Effect, what: str = "") -> str:
    needed = effect.seeds_needed
    more = f"about {needed:,.0f} would" if needed <= 1000 else "a thousand would not"
    return f"{effect.seeds} seeds are too few to tell{what}; {more}"


def scale_of(effect: Effect, measure: Measure) -> tuple[float, str]:
    """Shares change by points, counts by numbers, and all else in proportion."""
    if measure.is_share:
        return 100, " points"
    if measure.is_count or effect.baseline <= 0:
        return 1, f" {measure.unit}" * (not measure.is_count)
    return 100 / effect.baseline, "%"


def changed(effect: Effect, measure: Measure, start: str = "") -> str:
    """Such as "up 0.8% (0.5 to 1.1)", and then the `start` that it is a change from."""
    (scale, unit), verdict = scale_of(effect, measure), effect.verdict
    if verdict == SAME:
        return "exactly the same"
    if verdict == UNSURE:
        return f"{sized(effect, scale, unit, '+')}. {too_few(effect)}"
    if verdict == ONE_SEED or effect.has_sign:
        way = "up" if effect.mean > 0 else "down"
        text = f"{way} {sized(effect, np.sign(effect.mean) * scale, unit)}"
    else:
        text = sized(effect, scale, unit, "+")
    return f"{text}, {SMALL}" if verdict == SMALL else text + f", from {start}" * bool(start)


def level(value: float, measure: Measure) -> str:
    """Such as "35.2% of trips", or nothing for an index or for 0."""
    if not value or "index" in measure.unit:
        return ""
    return f"{value:{measure.form}} {measure.unit.removeprefix('share ')}"
