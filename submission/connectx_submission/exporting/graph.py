"""Reading a network with `torch.export`, as a list of steps that operations.py can run.

PyTorch traces the network on an example, and breaks its layers down into core operations. Each node of that
trace which the outputs need becomes a `Step`.
"""

from __future__ import annotations

import copy
import io
import warnings
from contextlib import redirect_stderr
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array
from connectx_players.files import describe_fault
from connectx_players.models import Model
from connectx_submission.exporting.operations import Step, run_step

if TYPE_CHECKING:
    from torch import Tensor, export, fx, nn

_PLACEMENT = {"layout", "device", "pin_memory", "memory_format", "non_blocking"}  # Keywords that NumPy lacks.


class Graph(NamedTuple):
    inputs: list[str]  # The names of the observations and of the masks.
    steps: list[Step]
    outputs: list[str]
    weights: dict[str, Array]


def read_graph(model: Model, examples: tuple[Array, Array]) -> Graph:
    """Trace a model on a batch of observations and their masks, and return its graph.

    Each step is tried on the examples, so that one that we cannot run is refused by its layer's name.
    """
    program = _trace(model, examples)
    signature = program.graph_signature
    needed = set(signature.user_outputs)
    for node in reversed(program.graph.nodes):
        if node.name in needed:
            needed.update(each.name for each in node.all_input_nodes)

    tensors = program.state_dict | program.constants
    weights = {
        spec.arg.name: tensors[spec.target].detach().numpy()
        for spec in signature.input_specs
        if spec.target and spec.arg.name in needed
    }
    graph = Graph(list(signature.user_inputs), [], list(signature.user_outputs), weights)
    values = weights | dict(zip(graph.inputs, examples, strict=True))
    for node in program.graph.nodes:
        if node.name in needed and node.op != "placeholder":
            graph.steps.append(step_of(node))
            try:
                run_step(graph.steps[-1], values)
            except (KeyError, IndexError, TypeError, ValueError, NotImplementedError) as error:
                raise _unsupported(node) from error
            expected = node.meta.get("val")
            if hasattr(expected, "shape") and np.shape(values[node.name]) != expected.shape:
                raise _unsupported(node)
    return graph


def _trace(model: Model, examples: tuple[Array, Array]) -> export.ExportedProgram:
    """Export a copy of the model, on the CPU and in evaluation mode, as core operations."""
    import torch
    from torch.distributions import Distribution

    class Outputs(torch.nn.Module):  # type: ignore[misc]
        def __init__(self) -> None:
            super().__init__()
            self.network = _copy_of(model.source)

        def forward(self, observations: Tensor, masks: Tensor) -> tuple[Tensor, ...]:
            return tuple(
                each for each in model.outputs(self.network, observations, masks) if each is not None
            )

    was_validating = Distribution._validate_args
    Distribution.set_default_validate_args(False)  # Those checks branch on the data, which a graph cannot.
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()), torch.no_grad():
            module = Outputs().cpu().float().eval()
            inputs = tuple(map(torch.from_numpy, examples))
            if isinstance(model.source, torch.jit.ScriptModule):
                from torch._export.converter import TS2EPConverter

                return TS2EPConverter(torch.jit.trace(module, inputs), inputs).convert().run_decompositions()
            return torch.export.export(module, inputs, strict=False).run_decompositions()
    except Exception as error:
        name = type(model.source).__name__
        raise ConnectXError(f"PyTorch cannot export {name}: {describe_fault(error)}") from error
    finally:
        Distribution.set_default_validate_args(was_validating)


def _copy_of(network: nn.Module) -> nn.Module:
    """Copy a network without the last distribution that SB3 caches, which cannot be copied."""
    cached = getattr(getattr(network, "action_dist", None), "distribution", None)
    return copy.deepcopy(network, {id(cached): None} if cached else {})


def step_of(node: fx.Node) -> Step:
    """Write a node of the trace as a step."""
    step = Step(
        name=node.name,
        operation=getattr(node.target, "__name__", "").partition(".")[0],
        arguments=list(map(_as_json, node.args)),
        keywords={name: _as_json(value) for name, value in node.kwargs.items() if name not in _PLACEMENT},
    )
    expected = node.meta.get("val")
    if hasattr(expected, "dtype"):  # PyTorch and NumPy promote types differently.
        step["type"] = str(expected.dtype).removeprefix("torch.").replace("bfloat16", "float32")
    return step


def _as_json(argument: object) -> object:
    """Write a node's argument: a plain value, a list, another node, or a type such as `torch.int64`."""
    if isinstance(argument, int | float | str | None):
        return argument
    if isinstance(argument, list | tuple):
        return list(map(_as_json, argument))
    if hasattr(argument, "op"):
        return {"value": str(argument)}
    return str(argument).removeprefix("torch.")


def _unsupported(node: fx.Node) -> ConnectXError:
    """Word the refusal of a node, by the innermost layer that it belongs to."""
    layer = "the network"
    for path, kind in (node.meta.get("nn_module_stack") or {}).values():
        if path:
            layer = f"the layer {path.removeprefix('network.')} ({str(kind).rpartition('.')[2]})"
    return ConnectXError(
        f"{layer} is not supported: it uses {node.target} in a way that has no NumPy form here"
    )
