"""Classes whose members are listed: SRILM's class files, and weighted lists of names."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from nlm.errors import excerpt
from nlm.text.columns import positive_numbers, read_columns
from nlm.text.files import Source, TextStream
from nlm.text.sentences import Sentences
from nlm.text.spelling import Spelling

Phrase = tuple[str, ...]
Members = dict[str, dict[Phrase, float]]
"""For each class, the probability of each member."""

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_NAME_CLASS = re.compile(r"\[(.+):([^:]+)\]")


class Entry(NamedTuple):
    label: str
    text: str
    weight: float


def read_class_file(source: Source) -> list[Entry]:
    """`CLASS [p] word…` lines. A number that stands alone is the word, not its probability."""
    stream, entries = TextStream(source), []
    for line, text in stream.lines():
        if not text.strip():
            continue
        label, *words = text.split()
        if not words:
            raise stream.error(line, f"{excerpt(text)} has no word", "write `CLASS [p] word…`")
        weighted = len(words) > 1 and _NUMBER.fullmatch(words[0])
        if weighted and float(words[0]) == 0:  # Rounded away, but still a member.
            words[0] = "1e-9"
        weight = positive_numbers([(line, words.pop(0))], stream)[0] if weighted else 1.0
        entries.append(Entry(label, " ".join(words), weight))
    if not entries:
        raise stream.error(None, "there are no classes here", "write `CLASS [p] word…` lines")
    return entries


def read_names(lists: Mapping[str, Source], known: Iterable[str] | None = None) -> list[Entry]:
    """A class for each kind of name and each case; only the `known` classes, if given."""
    allowed, entries = None if known is None else set(known), []
    for kind, source in lists.items():
        stream = TextStream(source)
        rows = list(read_columns(stream, ("name", "case", "weight")))
        weights = positive_numbers([(line, fields[2]) for line, fields in rows], stream)
        for (line, (name, case, _)), weight in zip(rows, weights, strict=True):
            label = "_".join(f"[{kind}:{case.removesuffix('.0')}]".split())
            if allowed is not None and label not in allowed:
                remedy = f"it has {', '.join(sorted(allowed)[:20])}; train again to add one"
                raise stream.error(line, f"the model has no class {label}", remedy)
            entries.append(Entry(label, name, weight))
    return entries


def kind_and_case(label: str) -> tuple[str, str] | None:
    match = _NAME_CLASS.fullmatch(label)
    return (match[1], match[2]) if match else None


def members_of(entries: list[Entry], spelling: Spelling) -> Members:
    """In the model's spelling, with each class summing to one."""
    weights: Members = defaultdict(lambda: defaultdict(float))
    phrases = spelling.apply(Sentences.from_lines(entry.text for entry in entries))
    for entry, words in zip(entries, phrases, strict=True):
        if words:
            weights[entry.label][tuple(words)] += entry.weight
    totals = {label: sum(own.values()) for label, own in weights.items()}
    return {k: {phrase: w / totals[k] for phrase, w in own.items()} for k, own in weights.items()}
