"""Writing lists, or the first hypothesis of each."""

from collections.abc import Iterable
from itertools import chain

from nlm.atomic import PathLike, output_file
from nlm.errors import NlmError
from nlm.nbest.batch import Batch
from nlm.nbest.formats import jsonl
from nlm.nbest.reading import read_lists
from nlm.nbest.transcripts import LAYOUTS, write_transcripts
from nlm.nbest.utterance import from_batch
from nlm.text.files import Source

_WRITERS = {"jsonl": jsonl.write}


def convert(lists: Source, output: PathLike, *, to: str = "jsonl") -> None:
    """Write lists or lattices of any format in another; `-` is standard output."""
    write_lists(read_lists(lists), output, to)


def write_lists(batches: Iterable[Batch], output: PathLike, to: str) -> None:
    if to in LAYOUTS:
        pairs = (zip(batch.ids, batch.first_choices(), strict=True) for batch in batches)
        write_transcripts(chain.from_iterable(pairs), output, to)
    elif to in _WRITERS:
        with output_file(output) as stream:
            _WRITERS[to](chain.from_iterable(map(from_batch, batches)), stream)
    else:
        raise NlmError(f"cannot write {to!r}", f"choose from {', '.join([*LAYOUTS, *_WRITERS])}")
