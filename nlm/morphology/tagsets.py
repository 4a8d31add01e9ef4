"""Splitting tags into grammatical categories."""

import re
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from nlm.errors import NlmError
from nlm.text.conllu import Token

Tagset = Literal["prague", "slovak", "multext", "ud"]
NONE = "-"


class Categories(NamedTuple):
    pos: str = NONE
    subpos: str = NONE
    gender: str = NONE
    number: str = NONE
    case: str = NONE
    person: str = NONE


def _at(tag: str, *positions: int) -> Categories:
    """The letters at these positions, counted from 1; 0 is a category that the tag lacks."""
    return Categories(*(tag[p - 1] if 0 < p <= len(tag) else NONE for p in positions))


def _prague(tag: str) -> Categories:
    return _at(tag, 1, 2, 3, 4, 5, 8)


# Where each part of speech has its subtype, gender, number, case and person.
_SLOVAK = {**dict.fromkeys("SAPNG", (2, 3, 4, 5, 0)), "V": (2, 6, 4, 0, 5), "E": (2, 0, 0, 3, 0)}
_MULTEXT = {
    "N": (2, 3, 4, 5, 0),
    "V": (4, 7, 6, 0, 5),
    "A": (2, 4, 5, 6, 0),
    "P": (2, 4, 5, 6, 3),
    "M": (3, 4, 5, 6, 0),
    "S": (0, 0, 0, 2, 0),
}


def _slovak(tag: str) -> Categories:
    tag = re.sub(r":.*|[+-]$", "", tag)  # Marks for proper names and for polarity.
    return _at(tag, 1, *_SLOVAK.get(tag[:1], (2,)))


def _multext(tag: str) -> Categories:
    return _at(tag, 1, *_MULTEXT.get(tag[:1], (2,)))


def _ud(tag: str) -> Categories:
    pos, *pairs = tag.split("|")
    features = dict(pair.partition("=")[::2] for pair in pairs)
    subtype = next(
        (features[f] for f in ("PronType", "NumType", "VerbForm") if f in features), NONE
    )
    rest = (features.get(name, NONE) for name in ("Gender", "Number", "Case", "Person"))
    return Categories(pos, subtype, *rest)


_SPLITTERS: dict[Tagset, Callable[[str], Categories]] = {
    "prague": _prague,
    "slovak": _slovak,
    "multext": _multext,
    "ud": _ud,
}
_PARTS = (
    *("noun", "adjective", "pronoun", "numeral", "verb"),
    *("adverb", "preposition", "conjunction", "particle", "interjection"),
)
FUNCTION_PARTS = ("pronoun", "preposition", "conjunction", "particle")
_PART_CODES: dict[Tagset, str] = {
    "prague": "N A P C V D R J T I",
    "slovak": "S A,G P,R N,0 V,Y D E O T J",
    "multext": "N A P M V R S C Q I",
    "ud": "NOUN,PROPN ADJ PRON,DET NUM VERB,AUX ADV ADP CCONJ,SCONJ PART INTJ",
}
_NOUN_TAGS: dict[Tagset, str] = {
    "prague": r"NN[A-Z][A-Z][1-7X].{10,11}",
    "slovak": r"S[SAFU][mifn][sp][1-7].*",
    "multext": r"N[cp][mfn][sdp][ngdalvi].*",
}


def tagset_named(name: str) -> Tagset:
    for tagset in _SPLITTERS:
        if tagset == name:
            return tagset
    raise NlmError(f"unknown tagset {name!r}", f"choose from {', '.join(_SPLITTERS)}")


def split_tag(tag: str, tagset: Tagset) -> Categories:
    return _SPLITTERS[tagset](tag)


def part_of_speech(categories: Categories, tagset: Tagset) -> str:
    """In words that mean the same in every tagset."""
    pairs = zip(_PARTS, _PART_CODES[tagset].split(), strict=True)
    return next((part for part, codes in pairs if categories.pos in codes.split(",")), "other")


def detect_tagset(tokens: Sequence[Token]) -> Tagset:
    """The tagset whose nouns fill the XPOS column, or else UD's own UPOS and FEATS."""
    for tagset, noun in _NOUN_TAGS.items():
        if sum(bool(re.fullmatch(noun, token.xpos)) for token in tokens) > len(tokens) / 20:
            return tagset
    return "ud"


def tag_of(token: Token, tagset: Tagset) -> str:
    if tagset != "ud":
        return token.xpos
    return token.upos if token.feats == "_" else f"{token.upos}|{token.feats}"


def token_of(form: str, lemma: str, tag: str, tagset: Tagset) -> Token:
    if tagset != "ud":
        return Token(form, lemma, "_", tag, "_")
    upos, _, feats = tag.partition("|")
    return Token(form, lemma, upos, "_", feats or "_")
