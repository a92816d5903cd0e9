"""A class that only the pickled vector envs of release 0.1 still name."""

from typing import NamedTuple

from connectx_agent.jit import Array


class Batch(NamedTuple):
    boards: Array
    views: Array
    masks: Array
    marks: Array
    last_actions: Array
    dice: Array
    board_size: int
    view_size: int
    cell_stride: int
    plane_stride: int
