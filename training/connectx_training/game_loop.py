"""The kernel `play_games`, in which the search plays whole games against itself and logs each position.

A game starts with a random opening. Then each move gets a fresh search, whose visits and value are logged.

The search is guided by a *judge*. Our network runs inside the kernel. A user's model cannot, so the kernel
returns to Python whenever leaves wait to be judged, and goes on from its `Cursor` at the next call.
"""

from dataclasses import dataclass
from typing import Annotated, NamedTuple, TypeAlias

from connectx_agent.jit import (
    Array,
    Floats,
    Int64,
    Span,
    Words,
    dispatched,
    inline,
    kernel,
    random_below,
    subspan,
)
from connectx_agent.mcts import (
    UNPROVEN,
    Evaluator,
    Leaves,
    Node,
    Settings,
    Tree,
    clear_tree,
    deliver,
    gather,
    may_stop,
    proof_value,
    run_iterations,
)
from connectx_agent.rules import (
    Bitboard,
    action_of,
    load_board,
    move_for,
    play,
    random_move,
    save_board,
    sensible_moves,
    wins_with,
    write_cells,
)

_RANDOM_MOVE_ONE_IN = 10  # So that the network also meets bad positions.
_FLATTENING = 0.25  # So much of the root's priors is spread evenly, so that the search can correct them.
_SLICES = 4  # Of a search. It stops between two of them if its move is proven or settled.
_LEAVES_A_CALL = 8
_FRACTION_STEPS = 1 << 20


class Log(NamedTuple):
    """What the games leave behind. The arrays are flat, and all but the last go by searched position."""

    boards: Array  # (positions, cells), as Kaggle has them.
    policies: Array  # (positions, columns)
    values: Array  # The search's, for the player to move.
    played_best: Array  # Whether the move that was played was the search's best.
    games: Array  # The number of the position's game.
    outcomes: Array  # (games,), for the first player.


@dataclass(slots=True)
class Cursor:
    """How far `play_games` has got."""

    game: Int64
    ply: Int64
    opening_plies: Int64  # Those of this game that are random, and are not searched.
    random_action: Int64  # Drawn before the search, in case it is wanted.
    iterations_left: Int64
    logged: Int64  # Positions.
    is_waiting: Annotated[bool, "?"]  # For a model, in the middle of a search.


class Series(NamedTuple):
    """Some games that are played one after another, in the same tree."""

    tree: Tree
    board: Words  # The current position, from `save_board`.
    log: Log
    cursor: Span[Cursor]  # One record.


@inline
def _flatten_priors(tree: Tree) -> None:
    moves = tree.nodes[0].children
    for slot in range(1, 1 + moves):
        tree.guidance[slot].prior += _FLATTENING * (1 / moves - tree.guidance[slot].prior)


class OurNetwork(NamedTuple):
    """The judge that runs inside the kernel."""

    evaluator: Evaluator

    def search_root(self, tree: Tree, board: Bitboard, settings: Settings, cursor: Cursor) -> bool:
        budget = cursor.iterations_left
        done = 0
        for part in range(1 + _SLICES):  # Part 0 has no iterations, and only gives the root its priors.
            count = budget * part // _SLICES - done
            run_iterations(tree, board, settings, self.evaluator, count, False)
            done += count
            if part == 0:
                _flatten_priors(tree)
            if tree.nodes[0].proof != UNPROVEN or may_stop(tree, settings, done, budget):
                break
        return True


class UsersModel(NamedTuple):
    """The judge for which Python fills in the waiting `leaves` between two calls."""

    leaves: Leaves
    rollouts: int  # For each leaf, if the model gives no value.

    def search_root(self, tree: Tree, board: Bitboard, settings: Settings, cursor: Cursor) -> bool:
        root = tree.nodes[0]
        if cursor.is_waiting:
            deliver(tree, board, settings, self.leaves, self.rollouts)
            if root.tried == 0:  # The leaf was the root itself, which now has its priors.
                _flatten_priors(tree)
        while cursor.iterations_left and root.proof == UNPROVEN:
            if root.children == 1 and root.tried:  # The move is forced, and has a value.
                break
            count = min(cursor.iterations_left, _LEAVES_A_CALL)
            cursor.iterations_left -= gather(tree, board, settings, self.leaves, count, False)
            if self.leaves.waiting[0]:
                return False
        return True


Judge: TypeAlias = OurNetwork | UsersModel


@dispatched
def search_root(judge: Judge, tree: Tree, board: Bitboard, settings: Settings, cursor: Cursor) -> bool:
    """Search a position, or go on with that. Say whether the search is finished; if not, leaves wait."""
    return judge.search_root(tree, board, settings, cursor)


@kernel
def play_games(series: Series, empty: Bitboard, settings: Settings, judge: Judge, iterations: int) -> bool:
    """Play a game for each of the log's outcomes. Say whether all are played; if not, leaves wait."""
    tree, log = series.tree, series.log
    cursor = series.cursor[0]
    cells = empty.rows * empty.columns
    while cursor.game < len(log.outcomes):
        board = load_board(empty, series.board) if cursor.ply else empty
        if not cursor.is_waiting:
            if cursor.ply == 0:
                cursor.opening_plies = random_below(tree.rng, cells // 4 + 1)
            cursor.random_action = action_of(board, random_move(board, sensible_moves(board), tree.rng))
            cursor.iterations_left = iterations
            clear_tree(tree)
        action = cursor.random_action
        if cursor.ply >= cursor.opening_plies:
            cursor.is_waiting = not search_root(judge, tree, board, settings, cursor)
            if cursor.is_waiting:
                return False
            action = _log_and_choose(tree, board, log, cursor)

        move = move_for(board, action)
        has_won = wins_with(board, move)
        if has_won:
            log.outcomes[cursor.game] = -1 if cursor.ply % 2 else 1
        save_board(play(board, move), series.board)
        cursor.ply += 1
        if has_won or cursor.ply == cells:
            cursor.game += 1
            cursor.ply = 0
    return True


@inline
def _log_and_choose(tree: Tree, board: Bitboard, log: Log, cursor: Cursor) -> int:
    """Log a searched position, and return the action to play.

    That is mostly the best one, and now and then a random one. Just after the opening, the policy draws it.
    """
    row = cursor.logged
    cursor.logged += 1
    cells = board.rows * board.columns
    policy = subspan(log.policies, row * board.columns, board.columns)
    best, log.values[row] = _read_root(tree, policy)
    if random_below(tree.rng, _RANDOM_MOVE_ONE_IN) == 0:
        action = cursor.random_action
    elif cursor.ply < cursor.opening_plies + cells // 14:
        action = _drawn_from(policy, best, tree.rng)
    else:
        action = best
    write_cells(board, subspan(log.boards, row * cells, cells))
    log.played_best[row] = action == best
    log.games[row] = cursor.game
    return action


@inline
def _read_root(tree: Tree, policy: Floats) -> tuple[int, float]:
    """Write the search's policy, by action. Return the best action, and its value for the player to move."""
    root = tree.nodes[0]
    best = tree.nodes[1]
    total = 0.0
    for slot in range(1, 1 + root.tried):
        child = tree.nodes[slot]
        weight = _policy_weight(child, root)
        policy[child.action] = weight
        total += weight
        if weight > _policy_weight(best, root):
            best = child
    for action in range(len(policy)):
        policy[action] /= total
    if best.proof != UNPROVEN:
        return best.action, float(proof_value(best.proof))
    return best.action, 2 * best.reward / best.visits - 1


@inline
def _policy_weight(child: Node, root: Node) -> float:
    """Return a move's weight in the policy: its visits, unless a proof rules it out."""
    weight = child.visits - 0.9  # Every move is tried once, whatever its merit.
    if root.proof != UNPROVEN:
        keeps_the_result = child.proof != UNPROVEN and proof_value(child.proof) == -proof_value(root.proof)
        return weight if keeps_the_result else 0.0
    is_lost = UNPROVEN < child.proof < 0
    return 1e-6 if is_lost else weight


@inline
def _drawn_from(policy: Floats, best: int, rng: Words) -> int:
    """Draw an action by a policy. `best` stands in if rounding leaves the sum short of 1."""
    left = random_below(rng, _FRACTION_STEPS) / _FRACTION_STEPS
    for action in range(len(policy)):
        left -= policy[action]
        if left < 0:
            return action
    return best
