"""How much each kind of error matters to a user."""

from typing import Literal

from pydantic import Field, NonNegativeFloat

from nlm.metrics.words import Word
from nlm.settings import Settings

Kind = Literal["substitution", "insertion", "deletion", "ending"]
Weights = dict[Kind, NonNegativeFloat]


class ErrorWeights(Settings):
    """An error takes the first weight found for its word's part of speech, for `content` or
    `function`, or in `default`; otherwise 1. A wrong `ending` falls back on `substitution`."""

    default: Weights = Field({})
    content: Weights = Field({})
    function: Weights = Field({})
    noun: Weights = Field({})
    adjective: Weights = Field({})
    pronoun: Weights = Field({})
    numeral: Weights = Field({})
    verb: Weights = Field({})
    adverb: Weights = Field({})
    preposition: Weights = Field({})
    conjunction: Weights = Field({})
    particle: Weights = Field({})
    interjection: Weights = Field({})

    @property
    def needs_tagger(self) -> bool:
        return any(weights for name, weights in self if name != "default")

    def of(self, kind: str, word: Word) -> float:
        group = self.content if word.is_content else self.function
        tables = (getattr(self, word.part, {}), group, self.default)
        kinds = (kind, "substitution") if kind == "ending" else (kind,)
        return next((table[k] for k in kinds for table in tables if k in table), 1.0)
