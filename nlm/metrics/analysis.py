"""Where the errors come from (Donaj and Kačič). All of it rests on the expanded alignment."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Container, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from nlm.metrics.comparison import read_groups
from nlm.metrics.error_rate import Aligned, percent
from nlm.metrics.error_weights import ErrorWeights
from nlm.metrics.measures import OF_LEMMAS, WEIGHTED, Error, Measure, Name, errors_of
from nlm.metrics.scoring import Paired
from nlm.metrics.words import TO_BE, Word, describe
from nlm.morphology.tagger import Tagger
from nlm.morphology.tagsets import FUNCTION_PARTS
from nlm.text.files import Source
from nlm.text.yaml_file import read_settings

FILLERS = ("eh", "ehm", "ee", "eee", "em", "eem", "hm", "hmm", "mhm", "mm", "er", "uh", "um")
_LONG_WORD = 12
_CONFUSIONS = 20


@dataclass(frozen=True)
class Share:
    errors: int
    words: int
    rate: float


@dataclass(frozen=True)
class ErrorAnalysis:
    measures: dict[str, float]
    sources: dict[str, int]
    """Each error counts once, under the first source that fits it."""
    wrong_endings: dict[str, int]
    """Substitutions within a lemma, by which categories were wrong."""
    by_part_of_speech: dict[str, Share]
    by_length: dict[str, Share]
    by_group: dict[str, Share]
    confusions: list[tuple[str, str, int]]
    """What was said, what was heard, and how often."""


def analyse_errors(
    reference: Source,
    hypothesis: Source | None = None,
    *,
    tagger: Tagger | None = None,
    model: Any = None,
    groups: Source | None = None,
    weights: Source | None = None,
    fillers: Collection[str] = FILLERS,
    partial: bool = False,
) -> ErrorAnalysis:
    """Analyse a file's errors. Words outside the language `model`'s vocabulary count as unknown."""
    chosen = read_settings(ErrorWeights, weights) if weights else None
    paired = Paired.read(reference, hypothesis, partial)
    known = {word.lower() for word in model.vocabulary.words} if model else None
    units = read_groups(groups, paired.references) if groups else ()
    return analyse(Aligned.of(*paired.sides()), tagger, known, units, chosen, fillers)


def analyse(
    aligned: Aligned,
    tagger: Tagger | None,
    known: Container[str] | None,
    groups: Sequence[str] = (),
    weights: ErrorWeights | None = None,
    fillers: Collection[str] = FILLERS,
) -> ErrorAnalysis:
    names: list[Name] = ["wer", "modified_wer"]
    names += [*OF_LEMMAS * bool(tagger), *WEIGHTED * (weights is not None)]
    measures = [Measure(name, tagger, weights or ErrorWeights()) for name in names]
    said, heard = describe(aligned.references, tagger), describe(aligned.hypotheses, tagger)
    by_sentence = [list(errors_of(*pair)) for pair in zip(said, heard, strict=True)]
    errors = list(chain.from_iterable(by_sentence))

    def shares(key: Callable[[Word], Any]) -> dict[Any, Share]:
        return _shares((key(e.word) for e in errors), map(key, chain.from_iterable(said)))

    def repeated(rows: Sequence[Sequence[object]]) -> Iterable[str]:
        return (group for group, row in zip(groups, rows, strict=False) for _ in row)

    by_length = shares(lambda word: min(len(word.form), _LONG_WORD))
    confusions = Counter((e.said.form, e.heard.form) for e in errors if e.said and e.heard)
    return ErrorAnalysis(
        {measure.name: measure.rate(said, heard) for measure in measures},
        dict(Counter(_source(error, known, fillers) for error in errors).most_common()),
        dict(Counter(map(_wrong_categories, filter(lambda e: e.is_ending, errors))).most_common()),
        shares(lambda word: word.part) if tagger else {},
        {f"{n}{'+' * (n == _LONG_WORD)}": share for n, share in by_length.items()},
        _shares(repeated(by_sentence), repeated(said)),
        [(*pair, count) for pair, count in confusions.most_common(_CONFUSIONS)],
    )


def _shares(of_errors: Iterable[Any], of_words: Iterable[Any]) -> dict[Any, Share]:
    errors, words = Counter(of_errors), Counter(of_words)
    return {
        k: Share(errors[k], words[k], percent(errors[k], words[k])) for k in sorted(errors | words)
    }


def _source(error: Error, known: Container[str] | None, fillers: Collection[str]) -> str:
    word = error.word
    fits = {
        "unknown word": bool(error.said) and known is not None and word.form not in known,
        "proper name": word.is_name,
        "filler": word.form in fillers,
        "to be": word.lemma in TO_BE,
        "wrong ending": error.is_ending,
        "function word": word.part in FUNCTION_PARTS,
    }
    return next((source for source, holds in fits.items() if holds), "other")


def _wrong_categories(error: Error) -> str:
    assert error.said and error.heard
    said, heard = error.said.categories._asdict(), error.heard.categories._asdict()
    return " + ".join(c for c in ("case", "number", "gender") if said[c] != heard[c]) or "other"
