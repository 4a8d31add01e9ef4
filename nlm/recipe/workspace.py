"""Where one run of a recipe finds its inputs and keeps its models."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nlm.errors import NlmError
from nlm.loading import Loader
from nlm.nbest.source import ListFile
from nlm.recipe.config import TAGGER, ListConfig, Recipe
from nlm.recipe.stages import StageCache
from nlm.recipe.tracking import Tracker
from nlm.storage import check_replaceable
from nlm.text.files import TextFile


class Workspace:
    def __init__(self, recipe: Recipe, data: Path, output: Path, device: str) -> None:
        self.recipe, self.data, self.output, self.device = recipe, data, output, device
        self.cache, self.loader = StageCache(output / "stages", recipe.encoding), Loader(device)
        self.tracker = Tracker(output / "logs", output.resolve().name, recipe.tracking)
        self.system_folder = output / "system"
        for name in self._inputs():
            if not os.access(self.path(name), os.R_OK):
                cause = "cannot be read" if self.path(name).exists() else "no such file"
                raise NlmError(cause, "check the recipe's path and --data", self.path(name))
        for folder in (self.system_folder, *map(self.folder, [TAGGER, *recipe.models])):
            check_replaceable(folder)

    def path(self, name: str) -> Path:
        return self.data / Path(name).expanduser()

    def paths(self, *names: str | None) -> list[Path]:
        return [self.path(name) for name in names if name]

    def text(self, path: Path) -> TextFile:
        return TextFile(path, self.recipe.encoding)

    def lists(self, config: ListConfig) -> ListFile:
        paths: dict[str, Any] = {key: self.path(name) for key, name in config.files.items()}
        return ListFile(encoding=self.recipe.encoding, **paths, **config.options)

    def folder(self, model: str) -> Path:
        return self.output / "models" / model

    def model(self, name: str) -> Any:
        return self.loader.load(self.folder(name))

    def _inputs(self) -> Iterator[str]:
        recipe, tagger = self.recipe, self.recipe.tagger
        names = [
            *recipe.text.model_dump().values(),
        ]
        names += [name for _, own in recipe.lists if own for name in own.files.values()]
        names += [*tagger.treebank, tagger.test] if tagger else []
        for model in recipe.models.values():
            names += [*getattr(model, "text", ()), getattr(model, "path", None)]
        return filter(None, names)
