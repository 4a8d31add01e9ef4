"""Dropout that is cheap on a CPU, where torch's own takes a tenth of a training step."""

import torch
from torch import Tensor, nn


class Dropout(nn.Module):
    """Draws one random number for eight values, so the rate is rounded down to 256ths."""

    def __init__(self, rate: float) -> None:
        super().__init__()
        self._dropped = int(256 * rate)

    def forward(self, values: Tensor) -> Tensor:
        if not self.training or not self._dropped:
            return values
        words = torch.empty(-(-values.numel() // 8), dtype=torch.int64, device=values.device)
        noise = words.random_(-(2**63), None).view(torch.uint8)[: values.numel()]
        kept = noise.ge(self._dropped).view(values.shape).to(values.dtype)
        return values * kept.mul_(256 / (256 - self._dropped))
