"""The whole job, its scaling, and counting errors."""

import json
import lzma
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

import nlm
from bench.measure import Row, Side, call, compare_scores, in_turn, process
from bench.plain_lstm import PlainLstm
from bench.setting import NLM, Setting
from nlm.metrics.edit_distance import word_errors
from nlm.nbest.reading import read_lists


def _rerank(setting: Setting, lists: object, output: str, *flags: str) -> Side:
    system, device = setting.run / "system", setting.device_name
    return process(
        *NLM, "rerank", system, lists, "-o", setting.work / output, "--device", device, *flags
    )


def rerank(setting: Setting) -> Iterator[Row]:
    lists, lines = setting.test_lists, setting.sample.hypotheses.lines()[::8]
    words = sum(len(batch.hypotheses.ids) for batch in read_lists(lists))
    plain = PlainLstm(setting.text("parliament"), setting.device)
    sides = _rerank(setting, lists, "cascade.txt"), call(lambda: plain.score(lines))
    ours, peer = in_turn(setting.repeats, *sides)
    peer = peer.scaled(words / sum(len(line.split()) for line in lines))
    yield Row("`nlm rerank`, whole process", ours, peer, 25, _count_operations(setting))

    exact = _rerank(setting, lists, "exact.txt", "--exact")()
    quick, slow = (nlm.wer(lists, setting.work / name).wer for name in ("cascade.txt", "exact.txt"))
    note = f"WER {quick:.2f} against {slow:.2f}"
    yield Row("The same against `--exact`", ours, exact, None, note, abs(quick - slow) <= 0.1)


def rerank_scale(setting: Setting) -> Iterator[Row]:
    with lzma.open(setting.test_lists) as lines:
        records = list(map(json.loads, islice(lines, 300)))
    for copies in (1, 10):
        path = setting.work / "copies.jsonl"
        with path.open("w", encoding="utf-8") as output:
            for copy in range(copies):
                for record in records:
                    renamed = record | {"id": f"{copy}-{record['id']}"}
                    print(json.dumps(renamed, ensure_ascii=False), file=output)
        yield Row(
            f"`nlm rerank`, {copies * len(records):,} lists", _rerank(setting, path, "x.txt")()
        )
        path.unlink()


def errors(setting: Setting) -> Iterator[Row]:
    batches = list(read_lists(setting.test_lists))
    with lzma.open(setting.test_lists) as lines:
        records = [
            (r["ref"].split(), [h["text"] for h in r["hyps"]]) for r in map(json.loads, lines)
        ]

    def ours() -> Any:
        return np.concatenate([word_errors(batch, batch.references)[0] for batch in batches])

    def peer() -> Any:
        return [Levenshtein.distance(ref, text.split()) for ref, texts in records for text in texts]

    timings = in_turn(setting.repeats, call(ours), call(peer))
    yield compare_scores("Word errors of all hypotheses", *timings, 2)


def start_up(setting: Setting) -> Iterator[Row]:
    yield Row("`nlm --help`", *in_turn(9, process(*NLM, "--help")))


def _count_operations(setting: Setting) -> str:
    """What a GPU would be asked for in one batch: each operation is about one kernel launch."""
    counts: Counter[str] = Counter()

    class Operations(TorchDispatchMode):
        def __torch_dispatch__(
            self, op: Any, types: Any, args: Any = (), kwargs: Any = None
        ) -> Any:
            counts["operations"] += not op.is_view
            return op(*args, **kwargs or {})

    class Transfers(TorchFunctionMode):
        def __torch_function__(
            self, op: Any, types: Any, args: Any = (), kwargs: Any = None
        ) -> Any:
            counts["uploads"] += op.__name__ == "to" and "non_blocking" in (kwargs or {})
            counts["downloads"] += op.__name__ in ("cpu", "item", "tolist", "__bool__")
            return op(*args, **kwargs or {})

    system = nlm.load(setting.run / "system", device=setting.device_name)
    system.rank(setting.sample)  # The models' own tables go to the device once, on first use.
    batch = next(read_lists(setting.test_lists))
    with Transfers(), Operations():
        system.rank(batch)
    kinds = ("operations", "uploads", "downloads")
    return "per batch: " + ", ".join(f"{counts[kind]:,} {kind}" for kind in kinds)
