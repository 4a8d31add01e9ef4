"""The smoothing methods, each as what it takes from the counts of one order."""

import logging
from collections.abc import Sequence
from typing import Literal, NamedTuple

log = logging.getLogger(__name__)

Smoothing = Literal["kneser-ney", "katz", "witten-bell", "absolute", "additive"]

FALLBACK_DISCOUNTS = (0.5, 1.0, 1.5)
KATZ_RELIABLE = 7  # Higher counts are not discounted; SRILM's default.


class Discounting(NamedTuple):
    """An n-gram of count c keeps (c - D(c)) / (N + per_word T + per_context).

    N is the count of its context, and T the number of distinct words after it.
    """

    discounts: Sequence[float]
    """D(1), D(2) and so on. The last holds for all higher counts."""
    per_word: float = 0.0
    per_context: float = 0.0
    interpolated: bool = True
    """Whether the mass set free goes to all words, or only to those unseen after the context."""


def discounting(
    smoothing: Smoothing, t: Sequence[int], order: int, words: int, delta: float
) -> Discounting:
    """`t[k]` n-grams have the count k, and `words` can be predicted."""
    match smoothing:
        case "witten-bell":
            return Discounting([0.0], per_word=1.0)
        case "additive":
            return Discounting([-delta], per_context=delta * words, interpolated=False)
        case "absolute":
            found = [t[1] / (t[1] + 2 * t[2])] if t[1] and t[2] else None
            return Discounting(found or _fallback(order, FALLBACK_DISCOUNTS[:1]))
        case "katz":
            found = _good_turing(t)
            return Discounting(found or _fallback(order, (0.5,)), interpolated=False)
        case "kneser-ney":
            return Discounting(_chen_goodman(t) or _fallback(order, FALLBACK_DISCOUNTS))


def _chen_goodman(t: Sequence[int]) -> list[float] | None:
    """D(k) = k - (k+1) Y t[k+1] / t[k], with Y = t[1] / (t[1] + 2 t[2])."""
    if not all(t[1:4]):
        return None
    y = t[1] / (t[1] + 2 * t[2])
    found = [k - (k + 1) * y * t[k + 1] / t[k] for k in (1, 2, 3)]
    return found if all(0 <= d <= k for k, d in enumerate(found, 1)) else None


def _good_turing(t: Sequence[int]) -> list[float] | None:
    """Katz's d(r) = (r*/r - A) / (1 - A), up to the highest count for which all are valid."""
    for k in range(KATZ_RELIABLE, 1, -1):
        if not all(t[1 : k + 1]) or (a := (k + 1) * t[k + 1] / t[1]) >= 1:
            continue
        ratios = [((r + 1) * t[r + 1] / (r * t[r]) - a) / (1 - a) for r in range(1, k + 1)]
        if all(0 < d <= 1 for d in ratios):
            return [*(r * (1 - d) for r, d in enumerate(ratios, 1)), 0.0]
    return None


def _fallback(order: int, discounts: Sequence[float]) -> Sequence[float]:
    shown = ", ".join(f"{discount:g}" for discount in discounts)
    log.warning("the %d-gram counts give no discounts; using %s", order, shown)
    return discounts
