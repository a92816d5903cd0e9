"""The network in PyTorch, and one step of learning. It mirrors `connectx_agent.network`, in floats."""

from collections.abc import Mapping
from typing import Any

import torch
from torch.nn import functional

from connectx_agent.jit import Array
from connectx_agent.network import HIDDEN, MAX_WEIGHT, encode_network, input_count
from connectx_agent.rules import Geometry

_POLICY_WEIGHT = 0.5


class Learner:
    def __init__(self, geometry: Geometry, width: int, seed: int) -> None:
        self.geometry = geometry
        generator = torch.Generator().manual_seed(seed)

        def drawn(deviation: float, *shape: int, mean: float = 0.0) -> Any:
            return (mean + deviation * torch.randn(2, *shape, generator=generator)).requires_grad_()

        self.layers = [
            drawn(0.05, input_count(geometry), width),
            drawn(0.0, width, mean=0.1),
            drawn(width**-0.5, HIDDEN, width),
            drawn(0.0, HIDDEN, mean=0.3),
            drawn(0.05, 1 + geometry.columns, HIDDEN),
            drawn(0.0, 1 + geometry.columns),
        ]
        self._optimiser = torch.optim.AdamW(self.layers, betas=(0.9, 0.99), weight_decay=0.01, fused=True)

    def outputs(self, inputs: Any) -> Any:
        """From (2, batch, inputs), by the side to move, to the logits of the value and of each column."""
        first, first_bias, second, second_bias, third, third_bias = self.layers
        sums = functional.hardtanh(torch.baddbmm(first_bias[:, None], inputs, first), 0, 1)
        hidden = functional.hardtanh(torch.baddbmm(second_bias[:, None], sums, second.mT), 0, 1)
        return torch.baddbmm(third_bias[:, None], hidden, third.mT)

    def step(self, inputs: Array, policies: Array, values: Array, rate: float) -> tuple[float, float]:
        """Return the loss of the value and that of the policy."""
        outputs = self.outputs(torch.from_numpy(inputs))
        value_loss = functional.binary_cross_entropy_with_logits(
            outputs[..., 0], torch.from_numpy((values + 1) / 2)
        )
        policy_loss = -(torch.from_numpy(policies).mT * outputs.mT[:, 1:].log_softmax(1)).sum(1).mean()
        self._optimiser.zero_grad()
        (value_loss + _POLICY_WEIGHT * policy_loss).backward()
        self._optimiser.param_groups[0]["lr"] = rate
        self._optimiser.step()
        with torch.no_grad():
            for layer in self.layers:
                layer.clamp_(-MAX_WEIGHT, MAX_WEIGHT)
        return value_loss.item(), policy_loss.item()

    def network(self) -> bytes:
        return encode_network(self.geometry, [layer.detach().numpy() for layer in self.layers])

    def state(self) -> dict[str, Array]:
        state = {f"layer {index}": layer.detach().numpy() for index, layer in enumerate(self.layers)}
        for index, moments in self._optimiser.state_dict()["state"].items():
            state |= {f"{name} {index}": tensor.numpy() for name, tensor in moments.items()}
        return state

    def restore(self, state: Mapping[str, Array]) -> None:
        saved = self._optimiser.state_dict()
        for index, layer in enumerate(self.layers):
            layer.data.copy_(torch.from_numpy(state[f"layer {index}"]))
            if f"step {index}" in state:
                saved["state"][index] = {
                    name: torch.from_numpy(state[f"{name} {index}"])
                    for name in ("step", "exp_avg", "exp_avg_sq")
                }
        self._optimiser.load_state_dict(saved)
