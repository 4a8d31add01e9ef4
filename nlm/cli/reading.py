"""The options on reading lists, which every command that takes lists has."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import nlm
from nlm.cli.grouping import grouped
from nlm.cli.options import Encoding, commas, option


@dataclass(frozen=True)
class Reading:
    format: Annotated[
        str | None, option("--from", metavar="FORMAT", help="Where the content does not tell it.")
    ] = None
    ref: Annotated[str | None, option(metavar="FILE", help="References: Kaldi text or trn.")] = None
    words: Annotated[str | None, option(metavar="FILE", help="Kaldi's words.txt.")] = None
    depth: Annotated[
        int | None, option(metavar="N", help="Read N hypotheses per list. [lattices: 1000]")
    ] = None
    acoustic_scale: Annotated[
        float | None, option(metavar="X", help="For ordering a lattice's paths. [Kaldi: 0.1]")
    ] = None
    ignore: Annotated[
        str | None, option(metavar="A,B", help="Silence and noise tokens; +A,B adds to the usual.")
    ] = None
    encoding: Encoding = None

    def lists(self, path: str) -> Any:
        file = nlm.ListFile(
            path,
            self.encoding,
            format=self.format,
            references=self.ref,
            words=self.words,
            depth=self.depth,
            acoustic_scale=self.acoustic_scale,
        )
        if self.ignore is None:
            return file
        usual = file.ignore if self.ignore.startswith("+") else ()
        return replace(file, ignore=(*usual, *(commas(self.ignore.removeprefix("+")) or ())))

    def references(self, path: str) -> Any:
        """`--from` speaks of the hypotheses' files, not of the one they are scored against."""
        return replace(self, format=None).lists(path)

    def text(self, path: str) -> Any:
        return nlm.TextFile(path, self.encoding)


reads_lists = grouped("reading", Reading)
