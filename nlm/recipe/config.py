"""What a recipe may say."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Self

from pydantic import Field, StringConstraints, model_validator

from nlm.errors import NlmError
from nlm.metrics.measures import needs_tagger
from nlm.morphology.factors import SPELLING_FACTORS
from nlm.morphology.rules import SHIPPED
from nlm.morphology.tagsets import Tagset
from nlm.recipe.evaluation import ORACLE
from nlm.recipe.model_configs import NEEDS_DEV_TEXT, TAGGER, ClassConfig, ModelConfig, Paths
from nlm.recipe.tracking import RESULTS, TrackingSettings
from nlm.rerank.settings import RerankerSettings
from nlm.settings import Seed, SettingError, Settings, Words
from nlm.text.files import Source
from nlm.text.yaml_file import read_settings

Name = Annotated[str, StringConstraints(pattern=r"^\w[\w.+-]*$")]


class HeldOutText(Settings):
    dev: str | None = None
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
    dictionary: str | None = None
    rules: str | None = None

    @property
    def files(self) -> list[str]:
        rules = None if self.rules in SHIPPED else self.rules
        return [*self.treebank, *filter(None, [self.dictionary, rules])]


class SystemConfig(RerankerSettings):
    label: str | None = None
    models: Words = ()
    tagger: bool = True
    """Whether the recipe's tagger, if it has one, serves this system."""


class Recipe(Settings):
    description: str = ""
    data: str = "."
    """The folder that paths start from; itself relative to the recipe's file."""
    encoding: str | None = None
    """Of the data files whose bytes do not tell it."""
    seed: Seed = 1
    text: HeldOutText = HeldOutText()
    lists: ListFiles
    jackknife: int | None = Field(None, ge=2, le=100)
    """Folds, for training lists whose references are in the models' text."""
    tracking: TrackingSettings = TrackingSettings()
    tagger: TaggerConfig | None = None
    models: dict[Name, ModelConfig] = Field({})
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
        if self.jackknife and not self.lists.train:
            yield SettingError(("jackknife",), "there are no training lists", "add lists.train")

        def undefined(names: Sequence[str] | None, *keys: str) -> Iterator[NlmError]:
            for name in set(names or ()) - set(known):
                yield SettingError(
                    keys, f"no model {name!r} is defined above", f"use one of {known}"
                )

        def untagged(names: Sequence[str] | None, tagged: bool, *keys: str) -> Iterator[NlmError]:
            if not tagged and not set(names or ()) <= set(SPELLING_FACTORS):
                remedy = f"add one, or use only {', '.join(SPELLING_FACTORS)}"
                yield SettingError(keys, "these factors need a tagger", remedy)

        for name, model in self.models.items():
            if name in (TAGGER, RESULTS):
                yield SettingError(("models", name), "this name is taken", "choose another")
            yield from undefined(getattr(model, "of", None) and model.parts, "models", name, "of")
            yield from untagged(model.factors_used, bool(self.tagger), "models", name)
            if isinstance(model, NEEDS_DEV_TEXT) and not self.text.dev:
                yield SettingError(("models", name), "this needs held-out text", "add text.dev")
            if isinstance(model, ClassConfig) and not (model.classes or model.names):
                yield SettingError(("models", name), "no classes are named", "add classes or names")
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
