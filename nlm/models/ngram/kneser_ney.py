"""Interpolated modified Kneser-Ney (Chen and Goodman), with the conventions of KenLM's lmplz."""

import logging
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from nlm.arrays import Array, kernel
from nlm.models.ngram.counts import Counts
from nlm.models.ngram.table import Order
from nlm.text.vocabulary import BOS

log = logging.getLogger(__name__)

FALLBACK_DISCOUNTS = (0.5, 1.0, 1.5)
NEVER = -99 * np.log(10)  # ARPA's convention for the probability of <s>.


def estimate(counts: list[Counts], cutoffs: Sequence[int]) -> list[Order]:
    """An n-gram seen at most its order's cut-off times is dropped, and its mass backs off."""
    size = len(counts[0].keys)
    lower = np.array([1 / (size - 1)], np.float32)  # Uniform over all words but <s>.
    log_probs, backoffs = [], []
    for n, (ngrams, adjusted) in enumerate(zip(counts, _adjusted(counts), strict=True), 1):
        kept = ngrams.times > cutoffs[n - 1]
        discount = np.array([0, *discounts(adjusted, n)])
        lower, gamma = _interpolate(
            ngrams.keys, size, adjusted, kept, discount, ngrams.suffix, lower
        )
        with np.errstate(divide="ignore"):  # A discount of zero leaves nothing to back off with.
            log_probs.append(np.log(lower).clip(min=np.float32(NEVER)))
            backoffs.append(np.log(gamma).clip(min=np.float32(NEVER)))
    log_probs[0][BOS] = NEVER
    backoffs = [*backoffs[1:], np.empty(0, np.float32)]
    orders = list(map(Order, (ngrams.keys for ngrams in counts), log_probs, backoffs))
    return _drop_rare(orders, counts, cutoffs) if any(cutoffs) else orders


def discounts(adjusted: Array, order: int) -> Sequence[float]:
    """D(k) = k - (k+1) Y t[k+1] / t[k]; t[k] n-grams have count k, and Y = t1 / (t1 + 2 t2)."""
    t = [np.count_nonzero(adjusted == k) for k in range(5)]
    if all(t[1:4]):
        y = t[1] / (t[1] + 2 * t[2])
        found = [k - (k + 1) * y * t[k + 1] / t[k] for k in (1, 2, 3)]
        if all(0 <= d <= k for k, d in enumerate(found, 1)):
            return found
    log.warning("the %d-gram counts give no discounts; using %s", order, FALLBACK_DISCOUNTS)
    return FALLBACK_DISCOUNTS


def _adjusted(counts: list[Counts]) -> list[Array]:
    """The number of distinct words before an n-gram; its raw count where none can be seen."""
    adjusted = []
    for ngrams, longer in pairwise(counts):
        before = np.bincount(longer.suffix, minlength=len(ngrams.keys)).astype(np.int32)
        # Only an n-gram that starts with <s> occurs without a word before it.
        adjusted.append(np.where(before > 0, before, ngrams.times))
    adjusted.append(counts[-1].times)
    adjusted[0] = np.where(counts[0].keys == BOS, 0, adjusted[0]).astype(np.int32)
    return adjusted


@kernel
def _interpolate(
    keys: Array, size: int, count: Array, kept: Array, discount: Array, suffix: Array, lower: Array
) -> tuple[Array, Array]:
    """p(w|h) = (a - D(a)) / Z + gamma p(w|h'), and gamma for each context h."""
    probability, gamma = np.empty(len(keys), np.float32), np.ones(len(lower), np.float32)
    start = 0
    while start < len(keys):
        context, end, total, spared = keys[start] // size, start, 0.0, 0.0
        while end < len(keys) and keys[end] < (context + 1) * size:
            total += count[end]
            spared += discount[min(count[end], 3)] if kept[end] else count[end]
            end += 1
        gamma[context] = spared / total
        for i in range(start, end):
            own = count[i] - discount[min(count[i], 3)] if kept[i] else 0.0
            probability[i] = (own + spared * lower[suffix[i]]) / total
        start = end
    return probability, gamma


def _drop_rare(orders: list[Order], counts: list[Counts], cutoffs: Sequence[int]) -> list[Order]:
    """Cut-offs never fall with the order, so a kept n-gram's context and suffix are kept too."""
    size = len(orders[0].keys)
    pruned, new_row = orders[:1], np.arange(size)
    for order, ngrams, cutoff in zip(orders[1:], counts[1:], cutoffs[1:], strict=True):
        kept = ngrams.times > cutoff
        context, word = np.divmod(order.keys[kept], size)
        backoff = order.backoff[kept] if len(order.backoff) else order.backoff
        pruned.append(Order(new_row[context] * size + word, order.log_prob[kept], backoff))
        new_row = np.cumsum(kept) - 1
    return pruned
