"""`nlm run` and `nlm demo`."""

from dataclasses import asdict
from typing import Annotated

import nlm
from nlm.cli.options import Device, Devices, Encoding, Json, Wandb, argument, option
from nlm.cli.printing import show

Folder = Annotated[
    str | None, option("-o", "--output", metavar="DIR", help="[default: checkpoints/NAME]")
]


def run(
    config: Annotated[str, argument("CONFIG", "A YAML recipe, or the name of a shipped one.")],
    overrides: Annotated[
        list[str] | None, argument("[KEY=VALUE]...", "Such as models.lstm.epochs=2.")
    ] = None,
    data: Annotated[
        str | None, option(metavar="DIR", help="Where the recipe's paths start.")
    ] = None,
    output: Folder = None,
    seed: Annotated[int | None, option(metavar="N", help="In place of the recipe's.")] = None,
    wandb: Wandb = None,
    encoding: Encoding = None,
    device: Device = "auto",
    devices: Devices = 1,
    json: Json = False,
) -> None:
    """Train and evaluate a recipe, reusing its finished stages."""
    flags = {"seed": seed, "encoding": encoding, "tracking.wandb": wandb}
    changes = [*(overrides or ()), *(f"{k}={v}" for k, v in flags.items() if v is not None)]
    file = nlm.TextFile(config, encoding)
    results = nlm.run(file, output, data=data, overrides=changes, device=device, devices=devices)
    show(asdict(results), results.table(), json)


def demo(output: Folder = None, device: Device = "auto", json: Json = False) -> None:
    """Do the whole job on a small synthetic Czech sample."""
    results = nlm.demo(output, device=device)
    show(asdict(results), f"{results.table()}\n{results.recipe['description']}", json)
