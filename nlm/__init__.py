"""Language models and N-best reranking for speech recognition of inflective languages.

The names here are the public API; the modules behind them may change. Each is imported on first
use, so that `import nlm` and `nlm --help` load no torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nlm.errors import NlmError
    from nlm.loading import load
    from nlm.metrics.analysis import analyse_errors
    from nlm.metrics.comparison import compare
    from nlm.metrics.error_rate import error_rate
    from nlm.metrics.keywords import search_keywords
    from nlm.metrics.scoring import wer
    from nlm.models.mixture import train_mixture
    from nlm.models.neural.training import train_neural
    from nlm.models.ngram.model import train_ngram
    from nlm.morphology.training import evaluate_tagger, train_tagger
    from nlm.nbest.source import ListFile
    from nlm.nbest.writing import convert
    from nlm.recipe.report.page import report
    from nlm.recipe.run import demo, run
    from nlm.rerank.training import train_reranker
    from nlm.text.files import TextFile

__version__ = "0.1.0"
__all__ = [
    "ListFile",
    "NlmError",
    "TextFile",
    "analyse_errors",
    "compare",
    "convert",
    "demo",
    "error_rate",
    "evaluate_tagger",
    "load",
    "report",
    "run",
    "search_keywords",
    "train_mixture",
    "train_neural",
    "train_ngram",
    "train_reranker",
    "train_tagger",
    "wer",
]

_HOMES = {
    "errors": ["NlmError"],
    "loading": ["load"],
    "metrics.analysis": ["analyse_errors"],
    "metrics.comparison": ["compare"],
    "metrics.keywords": ["search_keywords"],
    "recipe.report.page": ["report"],
    "metrics.error_rate": ["error_rate"],
    "metrics.scoring": ["wer"],
    "models.mixture": ["train_mixture"],
    "models.neural.training": ["train_neural"],
    "models.ngram.model": ["train_ngram"],
    "morphology.training": ["evaluate_tagger", "train_tagger"],
    "nbest.source": ["ListFile"],
    "nbest.writing": ["convert"],
    "recipe.run": ["demo", "run"],
    "rerank.training": ["train_reranker"],
    "text.files": ["TextFile"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"nlm.{module}"), name)
    raise AttributeError(f"module 'nlm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
