"""Reading a network with `torch.export`, as a list of steps that operations.py can run."""

import copy
import io
import warnings
from contextlib import redirect_stderr
from typing import Any, NamedTuple

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array
from connectx_players.files import describe_fault
from connectx_players.models import Model
from connectx_submission.exporting.operations import run_step

_PLACEMENT = {"layout", "device", "pin_memory", "memory_format", "non_blocking"}


class Graph(NamedTuple):
    inputs: list[str]  # The observations, and the masks.
    steps: list[dict[str, Any]]
    outputs: list[str]
    weights: dict[str, Array]


def _traced(model: Model, examples: tuple[Array, Array]) -> Any:
    import torch

    class Outputs(torch.nn.Module):  # type: ignore[misc]
        def __init__(self) -> None:
            super().__init__()
            self.network = _copy_of(model.source)

        def forward(self, seen: Any, masks: Any) -> Any:
            return tuple(each for each in model.outputs(self.network, seen, masks) if each is not None)

    validating = torch.distributions.Distribution._validate_args
    try:
        with warnings.catch_warnings(), redirect_stderr(io.StringIO()), torch.no_grad():
            warnings.simplefilter("ignore")
            # Those checks branch on the data, which a graph cannot.
            torch.distributions.Distribution.set_default_validate_args(False)
            module, inputs = Outputs().cpu().float().eval(), tuple(map(torch.from_numpy, examples))
            if isinstance(model.source, torch.jit.ScriptModule):
                from torch._export.converter import TS2EPConverter

                return TS2EPConverter(torch.jit.trace(module, inputs), inputs).convert().run_decompositions()
            return torch.export.export(module, inputs, strict=False).run_decompositions()
    except Exception as error:
        raise ConnectXError(
            f"PyTorch cannot export {type(model.source).__name__}: {describe_fault(error)}"
        ) from error
    finally:
        torch.distributions.Distribution.set_default_validate_args(validating)


def _copy_of(network: Any) -> Any:
    """Copy a network without the last distribution that SB3 caches, which cannot be copied."""
    cached = getattr(getattr(network, "action_dist", None), "distribution", None)
    return copy.deepcopy(network, {id(cached): None} if cached else {})


def _plain(argument: Any) -> Any:
    """Write an argument as JSON."""
    if isinstance(argument, list | tuple):
        return [_plain(item) for item in argument]
    if hasattr(argument, "op"):
        return {"value": argument.name}
    is_plain = isinstance(argument, int | float | str | None)
    return argument if is_plain else str(argument).removeprefix("torch.")


def step_of(node: Any) -> dict[str, Any]:
    step = {
        "name": node.name,
        "operation": getattr(node.target, "__name__", "").partition(".")[0],
        "arguments": _plain(node.args),
        "keywords": {name: _plain(value) for name, value in node.kwargs.items() if name not in _PLACEMENT},
    }
    if hasattr(expected := node.meta.get("val"), "dtype"):  # PyTorch and NumPy promote types differently.
        step["type"] = _plain(expected.dtype).replace("bfloat16", "float32")
    return step


def _unsupported(node: Any) -> ConnectXError:
    layers = list((node.meta.get("nn_module_stack") or {}).values())
    path, kind = layers[-1] if layers else ("", "")
    layer = (
        f"the layer {path.removeprefix('network.')} ({str(kind).rpartition('.')[2]})"
        if path
        else "the network"
    )
    return ConnectXError(
        f"{layer} is not supported: it uses {node.target} in a way that has no NumPy form here"
    )


def read_graph(model: Model, examples: tuple[Array, Array]) -> Graph:
    """Each step is tried on the example, so that one that we cannot run is refused by its layer's name."""
    program = _traced(model, examples)
    tensors, signature = program.state_dict | program.constants, program.graph_signature
    nodes = list(program.graph.nodes)
    needed = {node for node in nodes if node.name in signature.user_outputs}
    for node in reversed(nodes):
        needed.update(node.all_input_nodes if node in needed else ())
    used = {node.name for node in needed}
    weights = {
        spec.arg.name: tensors[spec.target].detach().numpy()
        for spec in signature.input_specs
        if spec.target and spec.arg.name in used
    }
    graph = Graph(list(signature.user_inputs), [], list(signature.user_outputs), weights)
    values = weights | dict(zip(graph.inputs, examples, strict=True))
    for node in (node for node in nodes if node in needed and node.op != "placeholder"):
        step, expected = step_of(node), node.meta.get("val")
        try:
            run_step(step, values)
            if hasattr(expected, "shape") and np.shape(values[node.name]) != tuple(expected.shape):
                raise ValueError("the result has another shape")
        except (KeyError, IndexError, TypeError, ValueError, NotImplementedError) as error:
            raise _unsupported(node) from error
        graph.steps.append(step)
    return graph
