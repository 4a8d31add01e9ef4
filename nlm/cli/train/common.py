"""What the training commands share."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

import nlm
from nlm.cli import options as o
from nlm.cli.grouping import grouped
from nlm.cli.options import option

DevText = Annotated[str, option(metavar="TEXT", help="Held-out text.")]
Memory = Annotated[
    str | None, option(metavar="SIZE", help="Such as 2G: keep the text on disk, in TMPDIR.")
]
MoreSettings = Annotated[
    list[str] | None, option("--set", metavar="KEY=VALUE", help="Any setting of a recipe's.")
]


@dataclass(frozen=True)
class Training:
    more: MoreSettings = None
    encoding: o.Encoding = None
    device: o.Device = "auto"
    seed: o.Seed = 1
    json: o.Json = False

    def file(self, path: str) -> Any:
        return nlm.TextFile(path, self.encoding)

    def files(self, paths: list[str]) -> list[Any]:
        return o.text_files(paths, self.encoding)


@dataclass(frozen=True)
class TextTraining(Training):
    min_count: Annotated[int | None, option(metavar="N", help="Rarer words become <unk>.")] = None
    vocabulary_size: Annotated[
        int | None, option(metavar="N", help="Keep the N commonest words.")
    ] = None
    normalise: Annotated[bool, Option("--normalise", help="Lower-case and strip punctuation.")] = (
        False
    )

    def settings(self, **flags: Any) -> dict[str, Any]:
        limits = {"min_count": self.min_count, "vocabulary_size": self.vocabulary_size}
        return o.settings(self.more, normalise=self.normalise, **limits, **flags)


trains_on_text = grouped("training", TextTraining)
