"""The options of `make_agent` as keywords, so that an editor can complete and check them."""

import os
from typing import Literal, TypedDict


class AgentOptions(TypedDict, total=False):
    iterations: int | None
    seconds: float | None
    seed: int | None
    book: bool
    solver: bool
    traps: float
    lines: str | os.PathLike[str] | bytes | None
    network: str | os.PathLike[str] | bytes | None
    final: Literal["visits", "mean", "bound"]
    recycle: bool
    early_stop: bool | None
    max_nodes: int
    prove: bool
    rewards: tuple[float, float, float]
    rollout: Literal["random", "tactical"]
    c_ucb1: float
    centre_prior: float
    threat_prior: float
    c_puct: float
    c_growth: float
    temperature: float
    untried_penalty: float
    c_spread: float
    c_shape: float
    criterion: Literal["none", "dwc", "wdc", "auto", "dwc1", "dwc2", "dwc1+dwc2", "dwc3", "log"]
    scope: Literal["child", "parent", "root"]
    c_r: float | None
    c_dw: float | None
    c_wd: float | None
    pb: float
    c_reach: float | None
    c: float
    c2: float | None
    p: float
    c_tsc: float
    c_nn: float
    min_exploration: float | None
