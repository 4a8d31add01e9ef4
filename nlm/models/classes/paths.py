"""What a factored model predicts from what, as in `ending | stem ending-1`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from nlm.errors import excerpt
from nlm.morphology.factors import FACTORS

CLUSTER = "cluster"
PATH_FACTORS = (*FACTORS, "short", CLUSTER)
_PARENT = re.compile(r"([a-z]+)(?:-(\d{1,2}))?")


class Parent(NamedTuple):
    factor: str
    back: int
    """How many words back; 0 is the word being predicted."""


class BackoffPath(NamedTuple):
    child: str
    parents: tuple[Parent, ...]
    """Backing off drops the last one first."""


def ngram_path(factor: str, order: int) -> str:
    return " ".join([factor, "|", *(f"{factor}-{back}" for back in range(1, order))])


PRESETS = {
    "lemma": [ngram_path("lemma", 3)],
    "tag": [ngram_path("tag", 4)],
    "stem-ending": [ngram_path("stem", 3), "ending | stem ending-1"],
    "short-word": [ngram_path("short", 6)],
    "skip": ["form | form-2 form-3"],
}


def parse_paths(texts: Sequence[str]) -> list[BackoffPath]:
    """Raises ValueError, as the validators of settings do."""
    paths: list[BackoffPath] = []
    for text in texts:
        child, _, rest = (part.strip() for part in text.partition("|"))
        matches = [_PARENT.fullmatch(word) for word in rest.replace(",", " ").split()]
        parents = tuple(Parent(match[1], int(match[2] or 0)) for match in matches if match)
        if len(parents) < len(matches):
            raise ValueError(f"cannot read {excerpt(text)}; write it as 'tag | tag-1 lemma-1'")
        for name in (child, *(parent.factor for parent in parents)):
            if name not in PATH_FACTORS:
                raise ValueError(f"unknown factor {name!r}; choose from {', '.join(PATH_FACTORS)}")
        predicted = [path.child for path in paths]
        if child in predicted:
            raise ValueError(f"{child!r} is predicted twice; remove one")
        for name in {parent.factor for parent in parents if not parent.back} - set(predicted):
            raise ValueError(f"{name!r} of this word is not known yet; predict it first")
        paths.append(BackoffPath(child, parents))
    return paths
