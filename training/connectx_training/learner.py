"""The network in PyTorch, and one step of learning. It mirrors `connectx_agent.network`, in floats."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch.nn import functional

from connectx_agent.jit import Array
from connectx_agent.network import HIDDEN, MAX_WEIGHT, encode_network, input_count, mirrored_inputs
from connectx_agent.rules import Geometry
from connectx_training.inputs import Inputs

_POLICY_WEIGHT = 0.5
_WEIGHT_DECAY = 0.05


class Learner:
    """The hidden units come in pairs that are each other's mirror image, so that both learn from each board.

    They start that way, and stay so because each pair shares its gradients.
    """

    def __init__(self, geometry: Geometry, width: int, seed: int) -> None:
        self.geometry = geometry
        self._mirrored_inputs = torch.from_numpy(mirrored_inputs(geometry))
        generator = torch.Generator().manual_seed(seed)

        def drawn(deviation: float, *shape: int, mean: float = 0.0) -> Any:
            return mean + deviation * torch.randn(2, *shape, generator=generator)

        self.layers = [
            drawn(0.035, input_count(geometry), width),
            drawn(0.0, width, mean=0.05),
            drawn((2 * width) ** -0.5, HIDDEN, width),
            drawn(0.0, HIDDEN, mean=0.15),
            drawn(0.05, 1 + geometry.columns, HIDDEN),
            drawn(0.0, 1 + geometry.columns),
        ]
        self._share_in_pairs(self.layers)
        self._paired = True
        for layer in self.layers:
            layer.requires_grad_()
        self._optimiser = torch.optim.AdamW(
            self.layers, betas=(0.9, 0.99), weight_decay=_WEIGHT_DECAY, fused=True
        )

    def _share_in_pairs(self, layers: Sequence[Any]) -> None:
        """Give both weights of a pair their sum. A unit's partner is in the other half of its layer."""
        first, first_bias, second, second_bias, *_ = layers
        left, right = first.chunk(2, dim=2)
        left += right[:, self._mirrored_inputs]
        right.copy_(left[:, self._mirrored_inputs])
        for layer in (first_bias, second, second_bias):
            axes = list(range(1, layer.dim()))
            layer += layer.roll([layer.shape[axis] // 2 for axis in axes], axes)

    def _outputs(self, sums: Any) -> Any:
        """From the first layer's sums to the logits of the value and each column, as (2, outputs, batch)."""
        _, first_bias, second, second_bias, third, third_bias = self.layers
        active = functional.hardtanh(sums.view(2, -1, sums.shape[1]) + first_bias[:, None], 0, 1)
        hidden = functional.hardtanh(torch.baddbmm(second_bias[:, None], active, second.mT), 0, 1)
        return torch.baddbmm(third_bias[..., None], third, hidden.mT)

    def step(self, inputs: Inputs, policies: Array, values: Array, rate: float) -> tuple[float, float]:
        """Return the loss of the value and that of the policy."""
        # Few inputs are set, so the first layer and its gradient are both sums of a few rows.
        by_board, board_starts, by_input, input_starts = map(torch.from_numpy, inputs)
        first = self.layers[0]
        sums = functional.embedding_bag(by_board, first.detach().flatten(0, 1), board_starts, mode="sum")
        outputs = self._outputs(sums.requires_grad_())
        value_loss = functional.binary_cross_entropy_with_logits(
            outputs[:, 0], torch.from_numpy((values + 1) / 2)
        )
        policy_loss = -(torch.from_numpy(policies).mT * outputs[:, 1:].log_softmax(1)).sum(1).mean()
        self._optimiser.zero_grad()
        (value_loss + _POLICY_WEIGHT * policy_loss).backward()
        first.grad = functional.embedding_bag(by_input, sums.grad, input_starts, mode="sum").view_as(first)
        if self._paired:
            self._share_in_pairs([layer.grad for layer in self.layers])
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
        # The units of a run that version 0.3 or an earlier one began have no partners.
        self._paired = torch.allclose(*self.layers[1].chunk(2, dim=1), atol=1e-3)
