"""A finished run, read back from its folder, and the figures that the report derives from it."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

from nlm.errors import NlmError
from nlm.metrics.alignment import CORRECT, DELETION, align
from nlm.metrics.error_rate import Aligned
from nlm.metrics.significance import Difference, difference, interval, resampled_rates
from nlm.recipe.results import RESULTS_VERSION, Results

MOST_UTTERANCES = 2000

Cell = tuple[str, str]
"""A word and how it fared."""


@dataclass(frozen=True)
class Run:
    name: str
    results: Results
    details: dict[str, Any]

    @classmethod
    def read(cls, folder: Path, name: str) -> Run:
        results, details = (_read(folder / file) for file in ("results.json", "details.json"))
        return cls(name, Results(**results), details)

    @property
    def part(self) -> str:
        return self.results.parts[-1]

    @property
    def final(self) -> dict[str, Any]:
        return self.results.systems[-2]

    @cached_property
    def aligned(self) -> list[Aligned]:
        references, choices = self.details["references"], self.details["choices"]
        return [Aligned.of(references, choices[system["name"]]) for system in self.results.systems]

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """Each system with its interval and, but for the ends, its change from the row above."""
        changes = [None, *(difference(*pair) for pair in pairwise(self.aligned[:-1])), None]
        return [
            system
            | {"interval": interval(resampled_rates(own.errors, own.words)), "change": change}
            for system, own, change in zip(self.results.systems, self.aligned, changes, strict=True)
        ]

    @cached_property
    def gain(self) -> Difference:
        return difference(self.aligned[0], self.aligned[-2])

    def against(self, other: Run) -> Difference | None:
        """The change from the other's final system, if both were scored on the same utterances."""
        same = all(self.details[key] == other.details[key] for key in ("ids", "references"))
        return difference(other.aligned[-2], self.aligned[-2]) if same else None

    @cached_property
    def changed(self) -> list[dict[str, Any]]:
        """The utterances whose number of errors changed, largest change first."""
        before, after = self.aligned[0], self.aligned[-2]
        changes = (after.errors - before.errors).tolist()
        rows = sorted(
            (i for i, change in enumerate(changes) if change), key=lambda i: -abs(changes[i])
        )
        return [
            {
                "id": self.details["ids"][i],
                "change": changes[i],
                "columns": _columns(
                    before.references[i], before.hypotheses[i], after.hypotheses[i]
                ),
            }
            for i in rows[:MOST_UTTERANCES]
        ]


def differing_settings(runs: Sequence[Run]) -> dict[str, list[str]]:
    flat = [dict(_leaves(run.results.recipe, "")) for run in runs]
    keys = {key: None for own in flat for key in own}
    values = {key: [own.get(key, "–") for own in flat] for key in keys}
    return {key: own for key, own in values.items() if len(set(own)) > 1}


def _leaves(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _leaves(inner, f"{key}.{name}" if key else name)
    else:
        yield key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _columns(reference: list[str], *hypotheses: list[str]) -> list[list[Cell]]:
    """The reference and the hypotheses one above the other, a column for each word or insertion."""
    blank = [("", CORRECT)] * len(hypotheses)
    columns = {(i, 0): [(word, CORRECT), *blank] for i, word in enumerate(reference)}
    for row, hypothesis in enumerate(hypotheses, 1):
        place = (-1, 0)
        for kind, i, j in align(reference, hypothesis, "expanded"):
            place = (i, 0) if i >= 0 else (place[0], place[1] + 1)
            column = columns.setdefault(place, [("", CORRECT), *blank])
            column[row] = ("" if kind == DELETION else hypothesis[j], kind)
    return [columns[place] for place in sorted(columns)]


def _read(file: Path) -> dict[str, Any]:
    try:
        content = json.loads(file.read_bytes())
        version = int(content["format_version"])
    except (OSError, ValueError, LookupError, TypeError):
        raise NlmError(
            "missing or damaged", "name a folder that `nlm run` finished", file
        ) from None
    if version > RESULTS_VERSION:
        raise NlmError(
            f"format version {version} is newer than this nlm reads", "upgrade nlm", file
        )
    return content
