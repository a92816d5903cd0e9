"""The network in PyTorch, and one step of learning. It mirrors `connectx_agent.network`, in floats.

The network has three layers, of `width`, HIDDEN and 1 + columns units. The last gives the logits of the value
and of the policy. Every tensor has a first axis of 2, since each side to move has weights of its own.
"""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor
from torch.nn import functional

from connectx_agent.jit import Array
from connectx_agent.network import HIDDEN, MAX_WEIGHT, encode_network, input_count, mirrored_inputs
from connectx_agent.rules import Geometry
from connectx_training.inputs import Inputs

_POLICY_WEIGHT = 0.5  # In the loss, beside 1 for the value.
_WEIGHT_DECAY = 0.05


class Learner:
    """The weights and their optimiser.

    The hidden units come in pairs that are each other's mirror image, so that both learn from each board.
    They start that way, and stay so because each pair shares its gradients.

    Attributes:
        parameters: Each layer's weights and then its biases, from the first layer to the last.
    """

    def __init__(self, geometry: Geometry, width: int, seed: int) -> None:
        self.geometry = geometry
        self._mirrored_inputs = torch.from_numpy(mirrored_inputs(geometry))
        generator = torch.Generator().manual_seed(seed)

        def normal(mean: float, deviation: float, *shape: int) -> Tensor:
            return mean + deviation * torch.randn(2, *shape, generator=generator)

        self.parameters = [
            normal(0.0, 0.035, input_count(geometry), width),
            normal(0.05, 0.0, width),
            normal(0.0, (2 * width) ** -0.5, HIDDEN, width),
            normal(0.15, 0.0, HIDDEN),
            normal(0.0, 0.05, 1 + geometry.columns, HIDDEN),
            normal(0.0, 0.0, 1 + geometry.columns),
        ]
        self._share_in_pairs(self.parameters)
        self._is_paired = True
        for parameter in self.parameters:
            parameter.requires_grad_()
        self._optimiser = torch.optim.AdamW(
            self.parameters, betas=(0.9, 0.99), weight_decay=_WEIGHT_DECAY, fused=True
        )

    def _share_in_pairs(self, tensors: Sequence[Tensor]) -> None:
        """Give both units of each pair their sum, in the parameters or in their gradients.

        A unit's partner is in the other half of its layer. In the first layer, it takes the mirrored inputs.
        """
        first, first_bias, second, second_bias, *_ = tensors
        units, partners = first.chunk(2, dim=2)
        units += partners[:, self._mirrored_inputs]
        partners.copy_(units[:, self._mirrored_inputs])
        for tensor in (first_bias, second, second_bias):
            axes = list(range(1, tensor.dim()))
            tensor += tensor.roll([tensor.shape[axis] // 2 for axis in axes], axes)

    def _logits(self, sums: Tensor) -> Tensor:
        """Go on from the first layer's sums, (2 * batch, width), to the logits, (2, 1 + columns, batch)."""
        _, first_bias, second, second_bias, third, third_bias = self.parameters
        first_units = functional.hardtanh(sums.view(2, -1, sums.shape[1]) + first_bias[:, None], 0, 1)
        second_units = functional.hardtanh(torch.baddbmm(second_bias[:, None], first_units, second.mT), 0, 1)
        return torch.baddbmm(third_bias[..., None], third, second_units.mT)

    def step(self, inputs: Inputs, policies: Array, values: Array, rate: float) -> tuple[float, float]:
        """Learn from one batch at a learning rate, and return the loss of the value and that of the policy.

        The targets are `policies` of (2, batch, columns), and `values` of (2, batch) from -1 to 1.
        """
        # Few inputs are 1, so the first layer and its gradient are both sums of a few rows, done by hand.
        by_board, board_starts, by_input, input_starts = map(torch.from_numpy, inputs)
        first = self.parameters[0]
        sums = functional.embedding_bag(by_board, first.detach().flatten(0, 1), board_starts, mode="sum")
        logits = self._logits(sums.requires_grad_())
        scores = torch.from_numpy((values + 1) / 2)
        value_loss = functional.binary_cross_entropy_with_logits(logits[:, 0], scores)
        policy_loss = -(torch.from_numpy(policies).mT * logits[:, 1:].log_softmax(1)).sum(1).mean()

        self._optimiser.zero_grad()
        (value_loss + _POLICY_WEIGHT * policy_loss).backward()
        first.grad = functional.embedding_bag(by_input, sums.grad, input_starts, mode="sum").view_as(first)
        if self._is_paired:
            self._share_in_pairs([parameter.grad for parameter in self.parameters])
        self._optimiser.param_groups[0]["lr"] = rate
        self._optimiser.step()
        for parameter in self.parameters:  # The network's file holds them as small integers.
            parameter.data.clamp_(-MAX_WEIGHT, MAX_WEIGHT)
        return value_loss.item(), policy_loss.item()

    def network(self) -> bytes:
        """Return the content of a .cxnet file."""
        return encode_network(self.geometry, [parameter.detach().numpy() for parameter in self.parameters])

    def state(self) -> dict[str, Array]:
        """Return the parameters and the optimiser's moments, by their names in a checkpoint."""
        state = {}
        for index, parameter in enumerate(self.parameters):
            for name, tensor in {"layer": parameter.data, **self._optimiser.state[parameter]}.items():
                state[f"{name} {index}"] = tensor.numpy()
        return state

    def restore(self, state: Mapping[str, Array]) -> None:
        """Take up what `state` gave."""
        for key, array in state.items():
            name, index = key.split()
            parameter = self.parameters[int(index)]
            if name == "layer":
                parameter.data.copy_(torch.from_numpy(array))
            else:
                self._optimiser.state[parameter][name] = torch.tensor(array)
        # The units of a run that release 0.3 or an earlier one began have no partners.
        self._is_paired = torch.allclose(*self.parameters[1].chunk(2, dim=1), atol=1e-3)
