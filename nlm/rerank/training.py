"""Training a system: sparse weights on the training lists, all else on the dev lists."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np
import torch
from pydantic import Field, PositiveFloat, PositiveInt, field_validator

from nlm.arrays import Array, position_in_row
from nlm.device import choose_device
from nlm.errors import NlmError
from nlm.metrics.error_weights import ErrorWeights
from nlm.metrics.measures import Measure, Name
from nlm.models.base import LanguageModel
from nlm.morphology.factors import FACTORS, tagger_for
from nlm.morphology.tagger import Tagger
from nlm.morphology.tagsets import Categories
from nlm.nbest.batch import Batch
from nlm.nbest.reading import read_transcribed
from nlm.rerank import features, maxent
from nlm.rerank.cascade import Stage, best_first, survivors, weigh
from nlm.rerank.features import FeatureScore, Templates
from nlm.rerank.mismatch import warn_of_overlap, warn_of_unknown_words
from nlm.rerank.scorers import FEATURES, Scorers, check_scores, recogniser_scores
from nlm.rerank.system import System
from nlm.settings import Settings
from nlm.text.files import Source

log = logging.getLogger(__name__)

_WINNERS_KEPT = 0.995
_LEAST_DEPTH = 20


class RerankerSettings(Settings):
    features: tuple[str, ...] | None = Field(None, max_length=64)
    """Factors whose unigrams and bigrams count. By default, all if there are training lists."""
    train_depth: int = Field(50, ge=2)
    variances: tuple[PositiveFloat, ...] = Field((0.1, 0.3, 1.0), min_length=1)
    """The Gaussian priors to choose among."""
    max_depth: PositiveInt = 300
    """No more hypotheses of a list than this ever pass the cascade's first stage."""
    measure: Name = "wer"
    """What makes a hypothesis the best of its list."""
    error_weights: ErrorWeights = ErrorWeights()

    @field_validator("features")
    @classmethod
    def _known(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for name in names or ():
            if name not in FACTORS and not set(name.split("+")) <= set(Categories._fields):
                known = ", ".join(FACTORS)
                raise ValueError(f"unknown factor {name!r}; use {known}, or join categories by +")
        return names


class Transcribed:
    """Lists with their references, held in memory."""

    def __init__(self, batches: Sequence[Batch], source: object) -> None:
        self.batches, self.source = list(batches), source

    @classmethod
    def read(cls, source: Source) -> Transcribed:
        return cls(read_transcribed(source), source)

    def top(self, depth: int) -> Transcribed:
        return Transcribed([batch.top(depth) for batch in self.batches], self.source)


class _Table:
    """The scores and errors of some lists, with each score computed once."""

    def __init__(self, batches: Sequence[Batch], scorers: Scorers, measure: Measure) -> None:
        self.batches, self._scorers = [b for b in batches if len(b.hypotheses)], scorers
        self._measure = measure
        errors = list(map(measure.of_batch, self.batches))
        depths = np.concatenate([batch.depths for batch in self.batches])
        self.lists = maxent.Lists(depths, np.concatenate(errors), scorers.device)
        self.columns: dict[str, torch.Tensor] = {}

    def dense(self, names: Sequence[str]) -> torch.Tensor:
        for name in names:
            if name not in self.columns:
                self.columns[name] = torch.cat(
                    [self._scorers.column(name, b) for b in self.batches]
                )
        return torch.stack([self.columns[name] for name in names], dim=1)

    def tune(self, names: Sequence[str]) -> dict[str, float]:
        weights, _ = maxent.tune(self.lists, self.dense(names))
        return dict(zip(names, weights.tolist(), strict=True))

    def best(self, weights: Mapping[str, float], keep: int) -> _Table:
        """The table of each list's best hypotheses."""
        totals = weigh(weights, self.columns).split([len(b.hypotheses) for b in self.batches])
        pairs = zip(self.batches, totals, strict=True)
        return _Table(
            [b.select(survivors(t, b.offsets, keep)) for b, t in pairs],
            self._scorers,
            self._measure,
        )

    def ranks(self, weights: Mapping[str, float]) -> Array:
        """Each hypothesis's place in its list under these weights, from 0."""
        offsets = self.lists.offsets
        ranks = np.empty(offsets[-1], int)
        ranks[best_first(weigh(weights, self.columns), offsets)] = position_in_row(offsets)
        return ranks


def train_reranker(
    train: Source | None,
    dev: Source,
    *,
    models: Mapping[str, LanguageModel] | None = None,
    tagger: Tagger | None = None,
    device: str = "auto",
    **settings: Any,
) -> System:
    """Train a system. Without training lists it has no sparse features, only tuned weights."""
    chosen = RerankerSettings.parse(settings)
    scorers = Scorers(dict(models or {}), tagger, None, choose_device(device))
    factors_of(chosen, tagger, train is not None)
    lists = Transcribed(read_transcribed(train, chosen.train_depth), train) if train else None
    return fit_system(lists, Transcribed.read(dev), scorers, chosen)


def factors_of(settings: RerankerSettings, tagger: Tagger | None, can_train: bool) -> Sequence[str]:
    if settings.features is None:
        return () if not can_train else features.WITH_TAGGER if tagger else features.WITHOUT_TAGGER
    if settings.features and not can_train:
        raise NlmError("sparse features need training lists", "give them, or use no features")
    tagger_for(settings.features, tagger)
    return settings.features


def fit_system(
    train: Transcribed | None, dev: Transcribed, scorers: Scorers, settings: RerankerSettings
) -> System:
    factors = factors_of(settings, scorers.tagger, train is not None)
    filled = next(batch for batch in dev.batches if len(batch.hypotheses))
    recogniser = recogniser_scores(filled.scores)
    warn_of_unknown_words(scorers.models, filled, dev.source)
    for lists in [dev, train] if train and factors else [dev]:
        warn_of_overlap(scorers.models, lists.batches, lists.source)
        for batch in lists.batches:
            check_scores(recogniser, batch, lists.source)

    measure = Measure(settings.measure, scorers.tagger, settings.error_weights)
    table = _Table(dev.batches, scorers, measure)
    first = table.tune(scorers.tiers(recogniser)[0])
    table = table.best(first, settings.max_depth)
    if train and factors:
        names = [name for tier in scorers.tiers(recogniser) for name in tier]
        short = _Table(train.top(settings.train_depth).batches, scorers, measure)
        templates = Templates.collect(factors, scorers.tagger, short.batches)
        score = _fit_features(templates, short, table, names, settings.variances)
        scorers = replace(scorers, features=score)

    weights = [first, *map(table.tune, list(accumulate(scorers.tiers(recogniser)))[1:])]
    depths = [_safe_depth(table, early, weights[-1], settings.max_depth) for early in weights[:-1]]
    return System(scorers, list(map(Stage, weights, [*depths, 1])))


def _fit_features(
    templates: Templates, train: _Table, dev: _Table, names: list[str], variances: Sequence[float]
) -> FeatureScore:
    """The features under the prior that suits the dev lists best; `dev` gets their column."""
    dense = train.dense(names)
    keys, matrix = features.feature_matrix(templates, train.batches)
    model = maxent.MaxEnt(train.lists, dense, maxent.SparseMatrix(matrix, dense.device))
    trials = []
    for variance in sorted(variances):
        score = FeatureScore(templates, keys, model.fit(variance), dense.device)
        dev.columns[FEATURES] = column = torch.cat([score(batch) for batch in dev.batches])
        _, loss = maxent.tune(dev.lists, dev.dense([*names, FEATURES]))
        log.info("%d features, prior variance %g: dev loss %.4f", len(keys), variance, loss)
        trials.append((loss, score, column))
    _, score, dev.columns[FEATURES] = min(trials, key=lambda trial: trial[0])
    return score


def _safe_depth(
    table: _Table, early: Mapping[str, float], final: Mapping[str, float], most: int
) -> int:
    """How deep an early stage must keep for nearly every list's final winner to survive it.

    Changed winners are a far steadier guide than the WER of a few hundred lists.
    """
    table.dense(list(early))
    places = table.ranks(early)[table.ranks(final) == 0] + 1
    needed = np.quantile(places, _WINNERS_KEPT, method="higher")
    return min(max(int(1.5 * needed), _LEAST_DEPTH), most)
