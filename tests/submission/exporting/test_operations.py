"""Each NumPy operation against PyTorch's own, on generated inputs and arguments."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from connectx_submission.exporting.graph import step_of
from connectx_submission.exporting.operations import OPERATIONS, run_step

torch = pytest.importorskip("torch")
aten = torch.ops.aten
KINDS = {"f": torch.float32, "i": torch.int64, "b": torch.bool}


class Draw:
    """`x` is the main input, of a drawn shape."""

    def __init__(self, data):
        self.draw, self.rng = data.draw, np.random.default_rng(data.draw(st.integers(0, 999)))
        self.shape = [self.whole(1, 4) for _ in range(self.whole(1, 3))]
        self.axis = self.whole(-len(self.shape), len(self.shape) - 1)

    def whole(self, low, high):
        return self.draw(st.integers(low, high))

    def one(self, *choices):
        return self.draw(st.sampled_from(choices))

    def flag(self):
        return self.draw(st.booleans())

    def x(self, kinds="f", shape=None, scale=None):
        values = self.rng.normal(0, scale or self.one(1, 5, 30), self.shape if shape is None else shape)
        kind = self.one(*kinds)
        return torch.from_numpy(np.asarray(values > 0 if kind == "b" else values)).to(KINDS[kind])

    def other(self, kinds="f"):
        return self.x(kinds, [self.one(1, size) for size in self.shape][self.whole(0, len(self.shape)) :])

    def not_zero(self, kinds):
        return (values := self.other(kinds)) + (values == 0)

    def index(self, shape):
        return torch.from_numpy(self.rng.integers(0, self.shape[self.axis], shape))

    def smaller_index(self):
        """No place comes twice, since PyTorch leaves open which value then wins."""
        order = torch.from_numpy(self.rng.random(self.shape).argsort(self.axis))
        return order[tuple(slice(self.whole(1, size)) for size in self.shape)]

    def axes(self):
        return self.one([self.axis], list(range(len(self.shape))), [])

    def planes(self):
        return self.x(shape=[2, 4, self.whole(3, 7), self.whole(3, 7)], scale=1)

    def pair(self, low, high):
        return [self.whole(low, high), self.whole(low, high)]

    def channels(self, optional=True):
        return None if optional and self.flag() else self.x(shape=[4], scale=1)

    def bounds(self):
        return self.one(None, -2, 0, 1), self.one(None, -1, 2, 99), self.whole(1, 2)


def convolution(d):
    groups = d.one(1, 2, 4)
    weight = d.x(shape=[4, 4 // groups, *d.pair(1, 3)], scale=1)
    return d.planes(), weight, d.channels(), d.pair(1, 2), d.pair(0, 2), d.pair(1, 2), False, [0, 0], groups


def layer_norm(d):
    shape = list((x := d.planes()).shape[d.whole(1, 3) :])
    return x, shape, d.one(None, d.x(shape=shape, scale=1)), d.one(None, d.x(shape=shape, scale=1)), 1e-5


def group_norm(d):
    return (x := d.planes()), d.channels(), d.channels(), 2, 4, x[0, 0].numel(), d.one(1, 2, 4), 1e-5


def slice_scatter(d):
    x, bounds = d.x(), d.bounds()
    return x, aten.slice(d.x(), d.axis, *bounds), d.axis, *bounds


def typed(d):
    return {"dtype": d.one(None, torch.int64, torch.float32)}


UNARY = (
    "relu sigmoid erf floor ceil round trunc sin cos tanh exp expm1 log log1p sqrt rsqrt reciprocal "
    "isnan isinf"
)
CASES = {
    **{name: lambda d: (d.x("fi"),) for name in f"{UNARY} sign neg abs clone alias".split()},
    **{
        f"{name}.Tensor": lambda d: (d.x("fib"), d.other("fib"))
        for name in ("mul", "eq", "ne", "gt", "ge", "lt", "le")
    },
    **{
        name: lambda d: (d.x("fib"), d.other("fib"))
        for name in ("maximum", "minimum", "logical_and", "logical_or", "logical_xor")
    },
    **{f"bitwise_{name}.Tensor": lambda d: (d.x("ib"), d.other("ib")) for name in ("and", "or", "xor")},
    **{f"{name}.Tensor": lambda d: (d.x("fi"), d.not_zero("fi")) for name in ("remainder", "fmod", "div")},
    **{name: lambda d: (d.x("fib"), d.axes(), d.flag()) for name in ("amax", "amin", "any.dims")},
    **{name: lambda d: (d.x("fi"), d.axis, d.flag()) for name in ("max.dim", "min.dim")},
    **{name: lambda d: (d.x("fi"), d.one(None, d.axis), d.flag()) for name in ("argmax", "argmin")},
    **{name: lambda d: (d.x(), d.axis, False) for name in ("_softmax", "_log_softmax")},
    "logical_not": lambda d: (d.x("fib"),),
    "bitwise_not": lambda d: (d.x("ib"),),
    "add.Tensor": lambda d: (d.x("fib"), d.one(d.other("fib"), 2, 0.5, True), {"alpha": d.one(1, 2)}),
    "sub.Tensor": lambda d: (d.x("fi"), d.one(d.other("fi"), 2, 0.5), {"alpha": d.one(1, 2)}),
    "div.Tensor_mode": lambda d: (d.x("fi"), d.not_zero("fi"), {"rounding_mode": d.one("floor", "trunc")}),
    "pow.Tensor_Scalar": lambda d: (d.x("fi"), d.one(2, 3, 0.5, -1.0)),
    "where.self": lambda d: (d.x("b"), d.other("fi"), d.other("fi")),
    "leaky_relu": lambda d: (d.x(), d.one(0.01, 0.3)),
    "elu": lambda d: (d.x(), d.one(1, 1.7), d.one(1, 1.05), d.one(1, 0.5)),
    "gelu": lambda d: (d.x(scale=1), {"approximate": d.one("none", "tanh")}),
    "hardtanh": lambda d: (d.x(), d.one(-1, 0), d.one(1, 6)),
    "clamp": lambda d: (d.x("fi"), d.one(None, -1, 0.5), d.one(None, 2, 0)),
    "sum.dim_IntList": lambda d: (d.x("fib"), d.axes(), d.flag(), typed(d)),
    "mean.dim": lambda d: (d.x(), d.axes(), d.flag()),
    "cumsum": lambda d: (d.x("fib"), d.axis, typed(d)),
    "var.correction": lambda d: (
        d.planes(),
        d.one(None, [1], [2, -1]),
        {"correction": d.one(None, 0, 1), "keepdim": d.flag()},
    ),
    "linalg_vector_norm": lambda d: (d.x(), d.one(0, 1, 2, 3, np.inf, -np.inf), [d.axis], d.flag()),
    "convolution": convolution,
    "native_layer_norm": layer_norm,
    "native_group_norm": group_norm,
    "_native_batch_norm_legit_no_training": lambda d: (
        d.planes(),
        d.channels(),
        d.channels(),
        d.channels(False),
        d.channels(False).abs(),
        0.1,
        1e-5,
    ),
    "_native_batch_norm_legit.no_stats": lambda d: (d.planes(), d.channels(), d.channels(), True, 0.1, 1e-5),
    "max_pool2d_with_indices": lambda d: (
        d.planes(),
        d.pair(2, 3),
        d.one([], d.pair(1, 3)),
        d.pair(0, 1),
        d.pair(1, 2),
        d.flag(),
    ),
    "avg_pool2d": lambda d: (
        d.planes(),
        d.pair(2, 3),
        d.one([], d.pair(1, 3)),
        d.pair(0, 1),
        d.flag(),
        d.flag(),
    ),
    "_adaptive_avg_pool2d": lambda d: (d.planes(), d.pair(1, 8)),
    "adaptive_max_pool2d": lambda d: (d.planes(), d.pair(1, 8)),
    "addmm": lambda d: (
        d.channels(False),
        d.x("f", [2, 3], 1),
        d.x("f", [3, 4], 1),
        {"beta": d.one(1, 2), "alpha": d.one(1, 3)},
    ),
    "mm": lambda d: (d.x("f", [2, 3], 1), d.x("f", [3, 4], 1)),
    "bmm": lambda d: (d.x("f", [2, 2, 3], 1), d.x("f", [2, 3, 4], 1)),
    "embedding": lambda d: (d.x(shape=[4, 3]), d.index([2, 5])),
    "arange.start_step": lambda d: (d.one(0, -2, 0.5), d.one(5, 7.0), d.one(1, 2, 0.25)),
    "full": lambda d: (d.shape, d.one(1, 2.5, True), typed(d)),
    "full_like": lambda d: (d.x("fib"), d.one(1, 2.5), typed(d)),
    "scalar_tensor": lambda d: (d.one(1, 2.5, -np.inf),),
    "view": lambda d: (d.x("fib"), [-1, d.shape[0]]),
    "permute": lambda d: (d.x(), d.draw(st.permutations(range(-len(d.shape), 0)))),
    "unsqueeze": lambda d: (d.x(), d.axis),
    "squeeze.dims": lambda d: (d.x(), d.axes()),
    "expand": lambda d: (d.x(), [2, *(d.one(-1, 3 if size == 1 else size) for size in d.shape)]),
    "cat": lambda d: ([d.x("fib"), d.x("fib"), *d.one([], [torch.zeros(0)])], d.axis),
    "flip": lambda d: (d.x(), d.axes()),
    "constant_pad_nd": lambda d: (d.planes(), [*d.pair(-1, 2), *d.one([], d.pair(-1, 2))], d.one(0, 1.5)),
    "repeat": lambda d: (d.x(), [d.whole(1, 2) for _ in range(len(d.shape) + d.whole(0, 1))]),
    "index.Tensor": lambda d: (
        d.planes(),
        [d.one(None, torch.tensor([1, 0])), d.one(None, torch.tensor([[2], [3]])), torch.tensor([0, -1])],
    ),
    "index_select": lambda d: (d.x(), d.axis, d.index([3])),
    "index_put": lambda d: (
        d.planes(),
        [torch.tensor([1, 0]), torch.tensor([2, 2])],
        d.x(shape=[]),
        d.flag(),
    ),
    "gather": lambda d: (d.x(), d.axis, d.smaller_index()),
    "scatter.value": lambda d: (d.x(), d.axis, d.smaller_index(), 2.5),
    "scatter.src": lambda d: (d.x(), d.axis, d.smaller_index(), d.x()),
    "scatter_add": lambda d: (d.x(), d.axis, d.index(d.shape), d.x()),
    "select.int": lambda d: (d.x(), d.axis, d.one(0, -1)),
    "select_scatter": lambda d: (d.x(), d.x().select(d.axis, 0), d.axis, d.one(0, -1)),
    "slice.Tensor": lambda d: (d.x(), d.axis, *d.bounds()),
    "slice_scatter": slice_scatter,
    "split_with_sizes": lambda d: (d.planes(), d.one([1, 3], [2, 1, 1]), 1),
    "diagonal": lambda d: (d.planes(), d.whole(-2, 2), *d.one((2, 3), (-1, -2), (1, 2))),
    "copy": lambda d: (d.x("fib"), d.other("fib")),
    "_to_copy": lambda d: (d.x("fib"), {"dtype": d.one(*KINDS.values())}),
}


def test_every_operation_has_a_case():
    assert OPERATIONS.keys() - {name.partition(".")[0] for name in CASES} == {"empty", "getitem"}


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(data=st.data())
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_operation_agrees_with_pytorchs(name, data):
    packet, _, overload = name.partition(".")
    operation = getattr(getattr(aten, packet), overload or "default")
    arguments = list(CASES[name](Draw(data)))
    keywords = arguments.pop() if isinstance(arguments[-1], dict) else {}
    try:
        expected = operation(*arguments, **keywords)
    except RuntimeError:
        assume(False)
    values, graph = {}, torch.fx.Graph()

    def as_node(argument):
        if not isinstance(argument, torch.Tensor):
            return argument
        node = graph.placeholder(f"input{len(values)}")
        values[node.name] = argument.numpy()
        return node

    node = graph.call_function(operation, torch.fx.node.map_aggregate(tuple(arguments), as_node), keywords)
    node.meta["val"] = expected
    run_step(step_of(node), values)
    results = values[node.name]
    for ours, theirs in zip(
        *(each if isinstance(each, list | tuple) else [each] for each in (results, expected)), strict=False
    ):
        assert np.shape(ours) == theirs.shape
        assert isinstance(results, list) or ours.dtype == theirs.numpy().dtype
        is_pointwise = packet in ("sigmoid", "exp", "_softmax")  # Whose far tails still order the moves.
        np.testing.assert_allclose(ours, theirs.numpy(), rtol=1e-4, atol=1e-36 if is_pointwise else 1e-4)
