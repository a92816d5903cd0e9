"""Whole games of the search against itself, in compiled code.

One loop serves our network and a user's model. For a model it returns to Python whenever leaves wait to be
judged, and goes on from its `Progress` at the next call.
"""

from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, TypeAlias

from connectx_agent.jit import (
    Array,
    Floats,
    Span,
    Words,
    dispatched,
    inline,
    kernel,
    lean,
    random_below,
    subspan,
)
from connectx_agent.mcts import (
    UNPROVEN,
    Leaves,
    Node,
    Settings,
    Tree,
    clear_tree,
    deliver,
    gather,
    iterate,
    proof_value,
)
from connectx_agent.rules import (
    Board,
    action_of,
    column_moves,
    legal_moves,
    load_board,
    play,
    random_move,
    save_board,
    sensible_moves,
    wins_with,
    write_cells,
)

_RANDOM_MOVES = 10  # One move in so many is drawn at random, so that the network also meets bad positions.
_FLATTENING = 0.25  # Of the root's priors, so that the search can correct the policy.
_SLICES = 4  # Between which a search that has a proof stops.
_LEAVES_A_CALL = 8
_FRACTION_STEPS = 1 << 20


class Log(NamedTuple):
    """One entry for each searched position."""

    boards: Array  # Kaggle's cells.
    policies: Array
    values: Array  # The search's, for the player to move.
    followed: Array  # Whether the move played was the search's best.
    games: Array
    outcomes: Array  # One for each game, for the first player.


@dataclass(slots=True)
class Progress:
    game: Annotated[int, "i8"]
    ply: Annotated[int, "i8"]
    opening: Annotated[int, "i8"]  # The plies of this game that are random, and are not searched.
    random_action: Annotated[int, "i8"]  # Drawn before the search, in case it is wanted.
    iterations_left: Annotated[int, "i8"]
    logged: Annotated[int, "i8"]
    is_waiting: Annotated[bool, "?"]  # In the middle of a search.


@inline
def _flatten_priors(tree: Tree) -> None:
    moves = tree.nodes[0].children
    for slot in range(1, 1 + moves):
        tree.guidance[slot].prior += _FLATTENING * (1 / moves - tree.guidance[slot].prior)


class OurNetwork(NamedTuple):
    guide: Any

    def search_root(self, tree: Tree, board: Board, settings: Settings, progress: Progress) -> bool:
        for part in range(1 + _SLICES):
            if tree.nodes[0].proof == UNPROVEN:
                count = (progress.iterations_left + part - 1) // _SLICES if part else 0
                iterate(tree, board, settings, self.guide, count, False)
            if part == 0:
                _flatten_priors(tree)
        return True


class UsersModel(NamedTuple):
    leaves: Leaves
    rollouts: int  # For each leaf, if the model gives no value.

    def search_root(self, tree: Tree, board: Board, settings: Settings, progress: Progress) -> bool:
        root = tree.nodes[0]
        if progress.is_waiting:
            deliver(tree, board, settings, self.leaves, self.rollouts)
            if root.tried == 0:
                _flatten_priors(tree)
        while progress.iterations_left and root.proof == UNPROVEN and (root.children != 1 or not root.tried):
            count = min(progress.iterations_left, _LEAVES_A_CALL)
            progress.iterations_left -= gather(tree, board, settings, self.leaves, count, False)
            if self.leaves.waiting[0]:
                return False
        return True


Judge: TypeAlias = OurNetwork | UsersModel


@dispatched
def search_root(judge: Judge, tree: Tree, board: Board, settings: Settings, progress: Progress) -> bool:
    """Say whether the search is finished. If not, leaves are waiting."""
    return judge.search_root(tree, board, settings, progress)


@inline
def _weight(child: Node, root: Node) -> float:
    """Get a move's share of the policy, as far as proofs allow."""
    weight = child.visits - 0.9  # Every move is tried once, whatever its merit.
    if root.proof != UNPROVEN:
        keeps_the_result = child.proof != UNPROVEN and proof_value(child.proof) == -proof_value(root.proof)
        return weight if keeps_the_result else 0.0
    return 1e-6 if UNPROVEN < child.proof < 0 else weight


@inline
def _read_root(tree: Tree, policy: Floats) -> tuple[int, float]:
    """Write the policy. Return the best action and its value."""
    best, most, total = 1, -1.0, 0.0
    for slot in range(1, 1 + tree.nodes[0].tried):
        weight = _weight(tree.nodes[slot], tree.nodes[0])
        policy[tree.nodes[slot].action], total = weight, total + weight
        if weight > most:
            best, most = slot, weight
    for action in range(len(policy)):
        policy[action] /= total
    node = tree.nodes[best]
    if node.proof != UNPROVEN:
        return node.action, float(proof_value(node.proof))
    return node.action, 2 * node.reward / node.visits - 1


@inline
def _drawn_from(policy: Floats, best: int, rng: Words) -> int:
    left = random_below(rng, _FRACTION_STEPS) / _FRACTION_STEPS
    for action in range(len(policy)):
        left -= policy[action]
        if left < 0:
            return action
    return best


@inline
def _log_and_choose(tree: Tree, board: Any, log: Log, progress: Progress) -> int:
    row, cells, action = progress.logged, board.rows * board.columns, progress.random_action
    policy = subspan(log.policies, row * board.columns, board.columns)
    best, log.values[row] = _read_root(tree, policy)
    if random_below(tree.rng, _RANDOM_MOVES):
        is_early = progress.ply < progress.opening + cells // 14
        action = _drawn_from(policy, best, tree.rng) if is_early else best
    write_cells(board, subspan(log.boards, row * cells, cells))
    log.followed[row], log.games[row], progress.logged = action == best, progress.game, row + 1
    return action


class Table(NamedTuple):
    """Where one game after another is played."""

    tree: Tree
    board: Words
    log: Log
    progress: Span[Progress]  # One record.


@kernel
def play_games(arrays: Table, empty: Any, settings: Settings, judge: Judge, iterations: int) -> bool:
    """Play a game for each of the log's outcomes. Say whether all are played; if not, leaves are waiting."""
    tree, storage, log, progress = (
        lean(arrays.tree),
        lean(arrays.board),
        lean(arrays.log),
        lean(arrays.progress)[0],
    )
    cells = empty.rows * empty.columns
    while progress.game < len(log.outcomes):
        board = load_board(empty, storage) if progress.ply else empty
        if not progress.is_waiting:
            if progress.ply == 0:
                progress.opening = random_below(tree.rng, cells // 4 + 1)
            progress.random_action = action_of(board, random_move(board, sensible_moves(board), tree.rng))
            progress.iterations_left = iterations
            clear_tree(tree)
        action = progress.random_action
        if progress.ply >= progress.opening:
            progress.is_waiting = not search_root(lean(judge), tree, board, settings, progress)
            if progress.is_waiting:
                return False
            action = _log_and_choose(tree, board, log, progress)
        move = legal_moves(board) & column_moves(board, action)
        log.outcomes[progress.game] = wins_with(board, move) * (1 - 2 * (progress.ply % 2))
        save_board(play(board, move), storage)
        progress.ply += 1
        if log.outcomes[progress.game] or progress.ply == cells:
            progress.game, progress.ply = progress.game + 1, 0
    return True
