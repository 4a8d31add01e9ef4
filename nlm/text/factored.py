"""SRILM's factored text, `W-vláda:L-vláda:P-noun`, of which nlm takes the words."""

import re

from nlm.text.files import TextStream

_NEXT = r"(?=:[A-Za-z]\w*-|$)"  # A bare colon may be part of a value, as in Prague's `Z:---`.
_FACTORED = re.compile(r"W-.|.+:[A-Za-z]\w*-")
_WORD = re.compile(rf"(?:^|:)W-(.+?){_NEXT}")
_UNTAGGED = re.compile(rf"(.*?){_NEXT}")


def is_factored(stream: TextStream) -> bool:
    head = stream.head[:4096].decode(errors="ignore").split()
    tokens = [token for token in head if token not in ("<s>", "</s>")]
    return sum(bool(_FACTORED.match(token)) for token in tokens) > 0.8 * len(tokens)


def words_of(tokens: str) -> str:
    """The word of each token, one to a line."""
    matches = (_WORD.search(token) or _UNTAGGED.match(token) for token in tokens.split("\n"))
    return "\n".join(match[1] if match and match[1] != "<NULL>" else "" for match in matches)
