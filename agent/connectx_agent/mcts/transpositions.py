"""*Transpositions*: nodes that hold the same position, reached by different orders of moves.

They stay separate nodes. But a new leaf copies the priors and the mean reward of its transposition, if the
tree has one. That spares the network, and the mean has a whole subtree behind it.

`Tree.transpositions` maps part of a position's key to a slot. An entry may be out of date, so the slot's own
key decides.
"""

from connectx_agent.jit import inline
from connectx_agent.mcts.settings import Settings, outcome_for
from connectx_agent.mcts.tree import UNPROVEN, Guidance, Tree, proof_value


@inline
def _place_of(tree: Tree, key: int) -> int:
    return (key >> 40) & (len(tree.transpositions) - 1)


@inline
def find_transposition(tree: Tree, key: int) -> int:
    """Return the slot of a node with this key, or 0."""
    slot = tree.transpositions[_place_of(tree, key)]
    return slot if slot < tree.used[0] and tree.guidance[slot].key == key else 0


@inline
def record_position(tree: Tree, slot: int) -> None:
    """Let later leaves find a node that has a key, unless they would find one with more visits."""
    key = tree.guidance[slot].key
    known = find_transposition(tree, key)
    if key and (not known or tree.nodes[known].visits < tree.nodes[slot].visits):
        tree.transpositions[_place_of(tree, key)] = slot


@inline
def start_guidance(guidance: Guidance, prior: float) -> None:
    """Set up the guidance of a move that has not been tried."""
    guidance.prior = prior
    guidance.squares = guidance.key = 0


@inline
def copy_transposition(tree: Tree, slot: int, source: int, settings: Settings) -> float:
    """Give a leaf the moves, priors and proof of `source`. Return the outcome to expect for its mover."""
    leaf, original = tree.nodes[slot], tree.nodes[source]
    first = leaf.first_child = tree.used[0]
    leaf.children = original.children
    for offset in range(leaf.children):
        child = tree.nodes[first + offset]
        child.action = tree.nodes[original.first_child + offset].action
        child.visits = 0
        start_guidance(tree.guidance[first + offset], tree.guidance[original.first_child + offset].prior)
    tree.used[0] = first + leaf.children
    if original.proof == UNPROVEN:
        return -outcome_for(original.reward / original.visits, settings)
    leaf.proof = original.proof
    return -float(proof_value(original.proof))
