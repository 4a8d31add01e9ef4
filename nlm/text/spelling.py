"""How a model writes its words, so that any recogniser's output can be brought to match."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from nlm.text.sentences import Sentences

# Apostrophes belong to words, and so does any mark inside one, as in `e-mail` or `3,5`.
PUNCTUATION = '.,;:!?…"„“”‚‘«»‹›(){}¿¡–—-'
_MARK = f"[{re.escape(PUNCTUATION)}]"
_ANY_MARK = re.compile(_MARK)
_TOKEN = re.compile(r"[<\[].*[>\]]")


@dataclass(frozen=True)
class Spelling:
    case: Literal["lower", "upper", "keep"] = "lower"
    punctuation: bool = False
    backward: bool = False
    """Whether sentences run from their last word to their first."""

    @classmethod
    def of(cls, words: Iterable[str]) -> Spelling:
        """The spelling that a vocabulary shows. Tokens like `<unk>` and `[NOISE]` do not count."""
        text = _TOKEN.sub("", "\n".join(words))
        punctuation = _strip_punctuation(text) != text
        if text == text.lower():
            return cls("lower", punctuation)
        return cls("upper" if text == text.upper() else "keep", punctuation)

    def apply(self, sentences: Sentences) -> Sentences:
        if self != VERBATIM:
            sentences = sentences.respell(self._respell)
        return sentences.reversed() if self.backward else sentences

    def _respell(self, words: str) -> str:
        if not self.punctuation:
            words = _strip_punctuation(words)
        if self.case == "keep":
            return words
        return words.lower() if self.case == "lower" else words.upper()


PLAIN = Spelling("lower", punctuation=False)
VERBATIM = Spelling("keep", punctuation=True)


def _strip_punctuation(words: str) -> str:
    if not _ANY_MARK.search(words):
        return words
    return "\n".join(word.strip(PUNCTUATION) for word in words.split("\n"))
