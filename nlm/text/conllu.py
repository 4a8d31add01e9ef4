"""CoNLL-U treebanks, read as the words that a recogniser would write."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from nlm.errors import excerpt
from nlm.text.files import TextStream

_FIRST_TOKEN = re.compile(rb"(?:[ \t]*(?:#.*)?\n)*+\d+(?:-\d+)?(?:\t[^\t\n]*){9}")
_ID = re.compile(r"(\d{1,9})(?:([-.])([1-9]\d{0,8}))?")


class Token(NamedTuple):
    form: str
    lemma: str
    upos: str
    xpos: str
    feats: str


def is_conllu(stream: TextStream) -> bool:
    return _FIRST_TOKEN.match(stream.head) is not None


def read_conllu(stream: TextStream) -> Iterator[list[Token]]:
    """Sentences of surface tokens. A multiword token (`aby`) has its first part's analysis."""
    sentence: list[Token] = []
    surface, covered = None, 0
    for number, line in stream.lines():
        line = line.strip()
        if not line or line.startswith("#"):
            continue
        fields = [field.strip() for field in line.split("\t")]
        match = _ID.fullmatch(fields[0])
        if len(fields) != 10 or not match or not fields[1]:
            cause = f"{excerpt(line)} is not a CoNLL-U token"
            raise stream.error(number, cause, "a token has ten tab-separated columns, id first")
        index = int(match[1])
        # Numbering marks the sentences, so lost or doubled blank lines do no harm.
        if index == 1 and match[2] != "." and sentence:
            yield sentence
            sentence, covered = [], 0
        if match[2] == "-":
            surface, covered = fields[1], int(match[3])
        elif not match[2] and (surface or index > covered):
            sentence.append(Token(surface or fields[1], *fields[2:6]))
            surface = None
    if sentence:
        yield sentence


def format_conllu(name: str, tokens: list[Token]) -> str:
    rows = ["\t".join([str(i), *token, "_", "_", "_", "_"]) for i, token in enumerate(tokens, 1)]
    text = " ".join(token.form for token in tokens)
    return "\n".join([f"# sent_id = {name}", f"# text = {text}", *rows, "", ""])
