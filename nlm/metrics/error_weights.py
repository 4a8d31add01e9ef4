"""How much each kind of error matters to a user."""

from typing import Any, Literal

from pydantic import Field, NonNegativeFloat

from nlm.metrics.words import Word
from nlm.settings import Settings

Kind = Literal["substitution", "insertion", "deletion", "ending"]
Weights = dict[Kind, NonNegativeFloat]


class ErrorWeights(Settings):
    """An error takes the first weight found for its word's part of speech, for `content` or
    `function`, or in `default`; otherwise 1. A wrong `ending` falls back on `substitution`."""

    default: Weights = Field(default_factory=dict)
    content: Weights = Field(default_factory=dict)
    function: Weights = Field(default_factory=dict)
    noun: Weights = Field(default_factory=dict)
    adjective: Weights = Field(default_factory=dict)
    pronoun: Weights = Field(default_factory=dict)
    numeral: Weights = Field(default_factory=dict)
    verb: Weights = Field(default_factory=dict)
    adverb: Weights = Field(default_factory=dict)
    preposition: Weights = Field(default_factory=dict)
    conjunction: Weights = Field(default_factory=dict)
    particle: Weights = Field(default_factory=dict)
    interjection: Weights = Field(default_factory=dict)

    @property
    def needs_tagger(self) -> bool:
        return any(weights for name, weights in self if name != "default")

    def of(self, kind: str, word: Word) -> float:
        group = self.content if word.is_content else self.function
        tables: list[dict[Any, float]] = [getattr(self, word.part, {}), group, self.default]
        kinds = (kind, "substitution") if kind == "ending" else (kind,)
        return next((table[k] for k in kinds for table in tables if k in table), 1.0)
