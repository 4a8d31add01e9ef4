"""Padded minibatches of whole sentences, sized by a budget of units."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch

from nlm.arrays import Array
from nlm.models.neural.inputs import Units


class Minibatch(NamedTuple):
    inputs: torch.Tensor
    """[sentence, position, unit and factors]"""
    positions: torch.Tensor
    """The flat positions that are not padding."""
    targets: Array
    """The unit that follows each of those; it stays on the host, where the softmax plans."""


class Minibatches:
    """Sentences of like length go together. With a seed, each pass deals them anew."""

    def __init__(self, units: Units, budget: int, seed: int | None = None) -> None:
        nodes, self._offsets = units.tree.paths()
        self._symbols, self._inputs = units.tree.symbol[nodes], units.inputs
        self._lengths = np.diff(self._offsets) - 1
        last = units.last
        self.events = len(units.tree if last is None else last) - units.tree.roots
        """Words and sentence ends."""
        self._random = None if seed is None else np.random.default_rng(seed)
        self._cuts = [0]
        for end, length in enumerate(np.sort(self._lengths).tolist()):
            if end > self._cuts[-1] and (end + 1 - self._cuts[-1]) * length > budget:
                self._cuts.append(end)
        self._cuts.append(len(self._lengths))

    def __len__(self) -> int:
        return len(self._cuts) - 1

    def __iter__(self) -> Iterator[Minibatch]:
        order, lengths = np.arange(len(self)), self._lengths.astype(float)
        if self._random:
            self._random.shuffle(order)
            # Were all lengths equal, every sentence of a batch would end at the same step.
            lengths *= self._random.uniform(0.95, 1.05, len(lengths))
        sentences = np.argsort(lengths, kind="stable")
        for i in order:
            yield self._minibatch(sentences[self._cuts[i] : self._cuts[i + 1]])

    def unit_counts(self, size: int) -> Array:
        return np.bincount(self._inputs[:, 0][self._symbols], minlength=size)

    def _minibatch(self, sentences: Array) -> Minibatch:
        lengths = self._lengths[sentences, None]
        steps = np.arange(lengths.max())
        tokens = self._offsets[sentences, None] + np.minimum(steps, lengths)
        positions = np.flatnonzero(steps < lengths)
        targets = self._inputs[self._symbols[tokens.ravel()[positions] + 1], 0]
        inputs = self._inputs[self._symbols[tokens]]
        return Minibatch(torch.from_numpy(inputs), torch.from_numpy(positions), targets)
