"""What can be chosen about a neural model."""

from typing import Literal

from pydantic import Field, field_validator

from nlm.models.training_text import Capped, TextSettings
from nlm.morphology.factors import FACTORS
from nlm.settings import Seed, Words


class NeuralSettings(TextSettings, Capped):
    arch: Literal["ffnn", "rnn", "gru", "lstm"] = "lstm"
    backward: bool = False
    """Read sentences from right to left."""
    factors: Words | None = Field(None, min_length=1)
    """The inputs. By default, all that can be had with or without a tagger."""
    pieces: int | None = Field(None, ge=1)
    """Predict this many SentencePiece pieces instead of words."""
    min_count: int = Field(2, ge=1)
    context: int = Field(4, ge=1, le=32)
    """How many words or pieces the feed-forward model sees."""
    embedding: int = Field(192, ge=1)
    factor_embedding: int = Field(96, ge=1)
    hidden: int = Field(384, ge=1)
    layers: int = Field(1, ge=1)
    dropout: float = Field(0.2, ge=0, lt=1)
    epochs: int = Field(6, ge=1)
    patience: int = Field(2, ge=1)
    """Stop after this many epochs without a better dev perplexity."""
    batch_words: int = Field(2048, ge=1)
    """Of all devices together."""
    learning_rate: float = Field(0.004, gt=0)
    weight_decay: float = Field(0.05, ge=0)
    precision: Literal["auto", "float32", "bfloat16", "float16"] = "auto"
    seed: Seed = 1
    checkpoint_seconds: float = Field(30, ge=0)

    @field_validator("factors")
    @classmethod
    def _known(cls, factors: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for name in factors or ():
            if name not in FACTORS:
                raise ValueError(f"unknown factor {name!r}; choose from {', '.join(FACTORS)}")
        return factors and tuple(dict.fromkeys(factors))
