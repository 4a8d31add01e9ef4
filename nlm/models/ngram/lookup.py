"""Scoring a tree's distinct n-grams against sorted keys, on any device."""

import torch

from nlm.arrays import Array
from nlm.device import find_keys, take_or, upload
from nlm.models.ngram.table import Order
from nlm.nbest.tree import PrefixTree


class Lookup:
    def __init__(self, orders: list[Order], device: torch.device) -> None:
        self._device = device
        self._orders = [[upload(array, device) for array in order] for order in orders]

    def log_probs(self, tree: PrefixTree, word_ids: Array) -> torch.Tensor:
        """Order by order: an n-gram's own value, or its context's back-off plus its suffix's."""
        keys, log_prob, backoff = self._orders[0]
        size = len(keys)
        words = rows = upload(word_ids, self._device).long()
        values, of_node = log_prob[rows], tree.symbol
        for n, (keys, log_prob, next_backoff) in enumerate(self._orders[1:], 2):
            ngrams = tree.ngrams(n)
            prefix, suffix, symbol = (upload(array, self._device) for array in ngrams[1:])
            context = take_or(rows, prefix, -1)
            rows = find_keys(keys, context * size + words.index_select(0, symbol))
            own = take_or(log_prob, rows, torch.nan)
            backed_off = take_or(backoff, context, 0) + values.index_select(0, suffix)
            values = torch.where(own.isnan(), backed_off, own)
            backoff, of_node = next_backoff, ngrams.of_node
        return values.index_select(0, upload(of_node, self._device))
