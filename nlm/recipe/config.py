"""What a recipe may say."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StringConstraints, model_validator

from nlm.errors import NlmError
from nlm.metrics.measures import needs_tagger
from nlm.models.neural.settings import NeuralSettings
from nlm.models.ngram.model import NgramSettings
from nlm.morphology.factors import SPELLING_FACTORS
from nlm.morphology.tagsets import Tagset
from nlm.recipe.evaluation import ORACLE
from nlm.recipe.tracking import RESULTS, TrackingSettings
from nlm.rerank.training import RerankerSettings
from nlm.settings import SettingError, Settings
from nlm.text.files import Source
from nlm.text.yaml_file import read_settings

TAGGER = "tagger"


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Name = Annotated[str, StringConstraints(pattern=r"^\w[\w.+-]*$")]
Paths = Annotated[tuple[str, ...], BeforeValidator(_listed), Field(min_length=1)]


class HeldOutText(Settings):
    dev: str
    test: str | None = None


class ListConfig(Settings):
    """The fields of `ListFile`; a bare path will do for it."""

    path: str
    format: str | None = None
    references: str | None = None
    words: str | None = None
    depth: int | None = Field(None, ge=1)
    acoustic_scale: float | None = None
    ignore: tuple[str, ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value

    @property
    def files(self) -> dict[str, str]:
        return self.model_dump(include={"path", "references", "words"}, exclude_none=True)

    @property
    def options(self) -> dict[str, Any]:
        return self.model_dump(exclude=set(self.files), exclude_none=True)


class ListFiles(Settings):
    train: ListConfig | None = None
    dev: ListConfig
    test: ListConfig | None = None


class TaggerConfig(Settings):
    treebank: Paths
    test: str | None = None
    tagset: Tagset | None = None


class NgramConfig(NgramSettings):
    kind: Literal["ngram"]
    text: Paths


class NeuralConfig(NeuralSettings):
    kind: Literal["neural"]
    text: Paths


class MixtureConfig(Settings):
    kind: Literal["mixture"]
    of: tuple[str, ...] = Field(min_length=1)


class TrainedConfig(Settings):
    kind: Literal["trained"]
    path: str


ModelConfig = NgramConfig | NeuralConfig | MixtureConfig | TrainedConfig


class SystemConfig(RerankerSettings):
    label: str | None = None
    models: tuple[str, ...] = ()
    tagger: bool = True
    """Whether the recipe's tagger, if it has one, serves this system."""


class Recipe(Settings):
    description: str = ""
    data: str = "."
    """The folder that paths start from; itself relative to the recipe's file."""
    encoding: str | None = None
    """Of the data files whose bytes do not tell it."""
    seed: int = Field(1, ge=0, lt=2**32)
    text: HeldOutText
    lists: ListFiles
    tracking: TrackingSettings = TrackingSettings()
    tagger: TaggerConfig | None = None
    models: dict[Name, Annotated[ModelConfig, Field(discriminator="kind")]] = Field({})
    systems: dict[Name, SystemConfig] = Field(min_length=1)
    """The rows of the table. The last one is saved."""

    @model_validator(mode="after")
    def _connected(self) -> Self:
        for fault in self._faults():
            raise fault
        return self

    def _faults(self) -> Iterator[NlmError]:
        """What would otherwise come to light only after the stages before it had run."""
        known: list[str] = []

        def undefined(names: tuple[str, ...], *keys: str) -> Iterator[NlmError]:
            for name in set(names) - set(known):
                yield SettingError(
                    keys, f"no model {name!r} is defined above", f"use one of {known}"
                )

        def untagged(names: tuple[str, ...] | None, tagged: bool, *keys: str) -> Iterator[NlmError]:
            if not tagged and not set(names or ()) <= set(SPELLING_FACTORS):
                remedy = f"add one, or use only {', '.join(SPELLING_FACTORS)}"
                yield SettingError(keys, "these factors need a tagger", remedy)

        for name, model in self.models.items():
            if name in (TAGGER, RESULTS):
                yield SettingError(("models", name), "this name is taken", "choose another")
            if isinstance(model, MixtureConfig):
                yield from undefined(model.of, "models", name, "of")
            if isinstance(model, NeuralConfig):
                yield from untagged(model.factors, bool(self.tagger), "models", name, "factors")
            known.append(name)
        for name, system in self.systems.items():
            if name == ORACLE:
                yield SettingError(("systems", name), "this name is taken", "choose another")
            keys = ("systems", name, "features")
            yield from undefined(system.models, "systems", name, "models")
            yield from untagged(system.features, bool(self.tagger) and system.tagger, *keys)
            if needs_tagger(system.measure, system.error_weights) and not (
                self.tagger and system.tagger
            ):
                yield SettingError(("systems", name, "measure"), "this needs a tagger", "add one")
            if system.features and not self.lists.train:
                yield SettingError(keys, "features need training lists", "add lists.train")


def read_recipe(source: Source, overrides: Sequence[str] = ()) -> Recipe:
    return read_settings(Recipe, source, overrides)
