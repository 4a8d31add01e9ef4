"""The deployable system: models, features and weights in one folder."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import NamedTuple, Self

import numpy as np

from nlm.arrays import Array
from nlm.atomic import PathLike
from nlm.device import choose_device
from nlm.errors import NlmError
from nlm.morphology.endings import Endings
from nlm.nbest.batch import Batch
from nlm.nbest.reading import BATCH_WORDS, read_lists
from nlm.nbest.transcripts import LAYOUTS, write_transcripts
from nlm.nbest.writing import write_lists
from nlm.rerank import cascade
from nlm.rerank.cascade import Stage
from nlm.rerank.explanation import Explanation, explain
from nlm.rerank.features import FeatureScore, Templates
from nlm.rerank.mismatch import warn_of_unknown_words
from nlm.rerank.scorers import TOTAL, Scorers, check_scores, recogniser_scores
from nlm.storage import Contents, Stored
from nlm.text.files import Source
from nlm.text.vocabulary import Vocabulary


class Choice(NamedTuple):
    id: str
    text: str
    """In the recogniser's own spelling."""


class System(Stored):
    """Picks a hypothesis from each N-best list."""

    kind = "system"

    def __init__(self, scorers: Scorers, stages: Sequence[Stage]) -> None:
        self.scorers, self.stages = scorers, list(stages)

    @property
    def weights(self) -> dict[str, float]:
        """The weight of each score in the final choice."""
        return dict(self.stages[-1].weights)

    def rerank(
        self, lists: Source, *, exact: bool = False, batch_words: int = BATCH_WORDS
    ) -> Iterator[Choice]:
        """A choice for each list, in order. With `exact`, every model scores every hypothesis."""
        for batch in self._read(lists, batch_words):
            yield from map(Choice, batch.ids, self.choose(batch, exact=exact))

    def write(
        self,
        lists: Source,
        output: PathLike,
        *,
        to: str = "text",
        exact: bool = False,
        batch_words: int = BATCH_WORDS,
    ) -> None:
        """Write the choices (`text`, `trn`), or the lists reordered and with every score."""
        if to in LAYOUTS:
            write_transcripts(self.rerank(lists, exact=exact, batch_words=batch_words), output, to)
        else:
            write_lists(map(self.reorder, self._read(lists, batch_words)), output, to)

    def _read(self, lists: Source, batch_words: int) -> Iterator[Batch]:
        """Batches of lists that have been checked to suit this system."""
        warned = False
        for batch in read_lists(lists, batch_words=batch_words):
            check_scores(recogniser_scores(self.weights), batch, lists)
            warned = warned or warn_of_unknown_words(self.scorers.models, batch, lists)
            yield batch

    def explain(self, lists: Source, id: str, *, against: int | None = None) -> Explanation:
        """Why the winner of one list beat the hypothesis of rank `against`, counted from 1.

        By default that is the recogniser's choice, or the runner-up if that is the winner.
        """
        batch = next((b for b in self._read(lists, batch_words=1) if id in b.ids), None)
        if batch is None:
            raise NlmError(f"no list has the id {id!r}", "check the id", lists)
        order = self.rank(batch)
        if len(order) < 2 or not 0 < (1 if against is None else against) <= len(order):
            cause = f"list {id!r} has {len(order)} hypotheses"
            raise NlmError(cause, "choose two that it has", lists)
        rival = against - 1 if against else 0 if order[0] else order[1]
        return explain(self.scorers, self.weights, batch.select(np.array([order[0], rival])))

    def rank(self, batch: Batch, *, exact: bool = False) -> Array:
        return cascade.rank(self.stages[-1:] if exact else self.stages, self.scorers, batch)

    def choose(self, batch: Batch, *, exact: bool = False) -> list[str]:
        return batch.first_choices(self.rank(batch, exact=exact))

    def reorder(self, batch: Batch) -> Batch:
        """The lists best first, with every score and their weighted total."""
        columns = {name: self.scorers.column(name, batch) for name in self.weights}
        columns[TOTAL] = cascade.weigh(self.weights, columns)
        scores = batch.scores | {name: column.cpu().numpy() for name, column in columns.items()}
        return replace(batch, scores=scores).select(
            cascade.best_first(columns[TOTAL], batch.offsets)
        )

    def _pack(self) -> Contents:
        models, tagger, features = self.scorers.models, self.scorers.tagger, self.scorers.features
        contents = Contents({"stages": list(map(asdict, self.stages)), "models": list(models)})
        contents.parts = {f"model.{name}": model for name, model in models.items()}
        if tagger:
            contents.parts["tagger"] = tagger
        if features:
            templates = features.templates
            contents.settings["features"] = list(templates.factors)
            contents.arrays = {"keys": features.keys, "weights": features.weights}
            contents.lists = {
                "values": templates.values.words,
                "endings": templates.endings.endings,
            }
        return contents

    @classmethod
    def _unpack(cls, contents: Contents, device: str) -> Self:
        settings, arrays, lists = contents.settings, contents.arrays, contents.lists
        chosen, tagger, features = choose_device(device), contents.parts.get("tagger"), None
        if "features" in settings:
            values, endings = Vocabulary(lists["values"]), Endings(lists["endings"])
            templates = Templates(settings["features"], values, endings, tagger)
            features = FeatureScore(templates, arrays["keys"], arrays["weights"], chosen)
        models = {name: contents.parts[f"model.{name}"] for name in settings["models"]}
        stages = [Stage(**stage) for stage in settings["stages"]]
        return cls(Scorers(models, tagger, features, chosen), stages)
