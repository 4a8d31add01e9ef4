"""A treebank in the recogniser's spelling: lower case, no punctuation, surface tokens."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from nlm.errors import NlmError
from nlm.morphology.tagsets import Tagset, detect_tagset, tag_of
from nlm.text.columns import read_columns
from nlm.text.conllu import read_conllu
from nlm.text.files import Source, Sources, TextStream, as_files
from nlm.text.spelling import PUNCTUATION

_WORD = re.compile(r"[^\W_]")
_LEMMA_NOTE = re.compile(r"(?<=\w)(-\d+)?(_[:;,^].*|`.*)?$")  # As in Prague's `stát-1_^(útvar)`.


class Analysis(NamedTuple):
    form: str
    lemma: str
    tag: str


@dataclass(frozen=True)
class Treebank:
    sentences: list[list[Analysis]]
    tagset: Tagset
    names: set[str]


def read_treebank(sources: Sources, tagset: Tagset | None = None) -> Treebank:
    files = as_files(sources)
    raw = [sentence for file in files for sentence in read_conllu(TextStream(file))]
    tagset = tagset or detect_tagset(list(chain.from_iterable(raw[:: len(raw) // 500 + 1])))
    sentences = []
    for tokens in raw:
        sentence = [
            Analysis(
                _spell(token.form),
                _spell(token.form if token.lemma == "_" else _LEMMA_NOTE.sub("", token.lemma, 1)),
                "".join(tag_of(token, tagset).split()),
            )
            for token in tokens
            if _WORD.search(token.form)
        ]
        if sentence and all(word.tag not in ("", "_") for word in sentence):
            sentences.append(sentence)
    if not sentences:
        column = "UPOS" if tagset == "ud" else "XPOS"
        cause = f"no sentence has tags in the {column} column"
        raise NlmError(cause, "give a tagged treebank or another --tagset", files[0])
    capitals: Counter[str] = Counter()
    for lemma, count in Counter(token.lemma for token in chain.from_iterable(raw)).items():
        capitals[_spell(_LEMMA_NOTE.sub("", lemma, 1))] += count if lemma[:1].isupper() else -count
    return Treebank(sentences, tagset, set(+capitals))


def read_dictionary(source: Source) -> list[Analysis]:
    """A morphological dictionary: form, lemma and tag on each line."""
    rows = read_columns(TextStream(source), Analysis._fields)
    entries = (
        Analysis(_spell(form), _spell(_LEMMA_NOTE.sub("", lemma, 1)), "".join(tag.split()))
        for _, (form, lemma, tag) in rows
    )
    return list(dict.fromkeys(entries))


def _spell(word: str) -> str:
    return "".join(word.lower().split()).strip(PUNCTUATION) or word
