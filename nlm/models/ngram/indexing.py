"""Turning n-grams listed in any order into sorted keys."""

from typing import NamedTuple

import numpy as np

from nlm.arrays import Array, find_sorted
from nlm.models.ngram.table import Order


class Listing(NamedTuple):
    ngrams: Array
    """A row of word numbers for each n-gram."""
    values: Array
    """Its log-probability and back-off."""


def index_ngrams(listings: list[Listing], size: int, empty_top: bool = False) -> list[Order]:
    """Contexts that longer n-grams need and the listings lack are added, without a probability.

    Under an `empty_top` order the last listing's back-offs still apply, so they are kept.
    """
    rows = [listing.ngrams[:, 0].astype(np.int64) for listing in listings]
    orders = [_order(np.arange(size), rows[0], listings[0].values)]
    for n in range(1, len(listings)):
        # The first n + 1 words of this and every longer n-gram, as keys.
        wanted = [rows[m] * size + listings[m].ngrams[:, n] for m in range(n, len(listings))]
        keys = _distinct(wanted[0])
        found = [_find(keys, queries) for queries in wanted]
        missing = [queries[index < 0] for queries, index in zip(wanted, found, strict=True)]
        if any(map(len, missing)):
            keys = _distinct(np.concatenate([keys, *missing]))
            found = [_find(keys, queries) for queries in wanted]
        rows[n:] = found
        orders.append(_order(keys, rows[n], listings[n].values))
    nothing = np.empty(0, np.float32)
    if empty_top:
        return [*orders, Order(np.empty(0, np.int64), nothing, nothing)]
    return [*orders[:-1], orders[-1]._replace(backoff=nothing)]


def _order(keys: Array, rows: Array, values: Array) -> Order:
    log_prob, backoff = np.full(len(keys), np.nan, np.float32), np.zeros(len(keys), np.float32)
    log_prob[rows], backoff[rows] = values.T
    return Order(keys, log_prob, backoff)


def _is_sorted(keys: Array) -> bool:
    return bool((keys[1:] >= keys[:-1]).all())


def _distinct(keys: Array) -> Array:
    keys = keys if _is_sorted(keys) else np.sort(keys)
    return keys[np.diff(keys, prepend=-1) > 0]


def _find(keys: Array, queries: Array) -> Array:
    """Searching in sorted order is several times faster, even counting the sort."""
    if _is_sorted(queries):
        return find_sorted(keys, queries)
    order = np.argsort(queries)
    index = np.empty_like(order)
    index[order] = find_sorted(keys, queries[order])
    return index
