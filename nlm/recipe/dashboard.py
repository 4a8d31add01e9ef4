"""What a finished recipe logs."""

from pathlib import Path
from typing import Any

from nlm.recipe.results import Results
from nlm.recipe.tracking import RESULTS, Tracker


def log_results(tracker: Tracker, results: Results, details: dict[str, Any], system: Path) -> None:
    parts = results.parts
    rows = [
        {"system": s["name"], **{f"{p}_wer": s[p]["wer"] for p in parts}} for s in results.systems
    ]

    def send(run: Any) -> None:
        import wandb

        def table(columns: list[Any], data: Any) -> Any:
            return wandb.Table(columns=columns, data=list(map(list, data)))

        final, analysis = rows[-2], details["analysis"]["after"]
        curves = [(n, int(d), w) for n, own in details["by_depth"].items() for d, w in own.items()]
        depths = table(["system", "depth", "wer"], curves)
        sources = table(["source", "errors"], analysis["sources"].items())
        by_part = ((k, *share.values()) for k, share in analysis["by_part_of_speech"].items())
        run.log(
            {
                **{f"{part}_wer": final[f"{part}_wer"] for part in parts},
                "results": table(list(final), map(dict.values, rows)),
                "wrong_endings": table(["category", "errors"], analysis["wrong_endings"].items()),
                "by_part_of_speech": table(["part", "errors", "words", "rate"], by_part),
                "confusions": table(["said", "heard", "times"], analysis["confusions"]),
                "error_sources": wandb.plot.bar(sources, "source", "errors", "Error sources"),
                "wer_by_depth": wandb.plot.line(depths, "depth", "wer", "system", "WER by depth"),
            }
        )
        if tracker.settings.artifact:
            artifact = wandb.Artifact("system", type="model")
            artifact.add_dir(str(system))
            run.log_artifact(artifact)

    with tracker.stage(RESULTS, RESULTS, results.recipe) as stage:
        stage.keep(rows)
        stage.send(send)
