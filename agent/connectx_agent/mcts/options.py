"""The options of the search. docs/search.md describes each one."""

from dataclasses import dataclass, field

MAX_ITERATIONS = 1_000_000_000  # Visits are 32-bit counts.
MAX_NODES = 5_000_000  # 200 MB.


@dataclass(frozen=True)
class SearchOptions:
    """The defaults are the formula as published."""

    iterations: int | None = None
    seconds: float | None = None
    seed: int | None = None

    criterion: str = "dwc"
    scope: str = "child"
    c_ucb1: float = 0.55
    c_r: float | None = None
    pb: float = 0.3
    c_dw: float | None = None
    c_wd: float | None = None
    c_reach: float | None = None
    c: float = 0.125
    c2: float | None = None
    p: float = 0.05
    c_tsc: float = 1e-4
    c_nn: float = 1e-4
    min_exploration: float | None = None
    rewards: tuple[float, float, float] = (1.0, 0.5, 0.0)

    final: str = "visits"
    recycle: bool = True
    early_stop: bool | None = None
    max_nodes: int = MAX_NODES

    prove: bool = False
    rollout: str = "random"
    centre_prior: float = 0.0
    threat_prior: float = 0.0

    network: bytes | str | None = field(default=None, repr=False)  # A file's content, "shipped" or "auto".
    c_puct: float = 0.8
    untried_penalty: float = 0.1
    temperature: float = 1.0
    c_spread: float = 0.0
    c_shape: float = 0.0
    x1: float = 2.0
    x2: float = 1000000000.0
    x3: float = 1.0
    x4: float = 0.0
    x5: float = 0.0
    even_prior: float = 0.0
    c_growth: float = 0.0
