"""Finding a position that the tree already holds under another order of moves: its *twin*.

A new leaf takes its twin's priors and mean reward. That spares the network, and the mean has a whole subtree
behind it. `Tree.twins` maps part of a key to a slot. It is never cleared, so the slot's own key decides.
"""

from connectx_agent.jit import inline
from connectx_agent.mcts.settings import Settings, outcome_for
from connectx_agent.mcts.tree import UNPROVEN, Tree, proof_value


@inline
def _place_of(tree: Tree, key: int) -> int:
    return (key >> 40) & (len(tree.twins) - 1)


@inline
def find_twin(tree: Tree, key: int) -> int:
    """Get the slot of a node with this key, or 0."""
    slot: int = tree.twins[_place_of(tree, key)]
    return slot if slot < tree.used[0] and tree.guidance[slot].key == key else 0


@inline
def offer_as_twin(tree: Tree, slot: int) -> None:
    """Let later leaves find an opened node, unless they would find a twin with more visits."""
    key = tree.guidance[slot].key
    twin = find_twin(tree, key)
    if key and (not twin or tree.nodes[twin].visits < tree.nodes[slot].visits):
        tree.twins[_place_of(tree, key)] = slot


@inline
def open_like(tree: Tree, slot: int, twin: int, settings: Settings) -> float:
    """Give a leaf its twin's moves, priors and proof, and return the outcome to expect for its mover."""
    node, first, source = tree.nodes[slot], tree.used[0], tree.nodes[twin].first_child
    node.first_child, node.children = first, tree.nodes[twin].children
    for offset in range(node.children):
        child, guidance = tree.nodes[first + offset], tree.guidance[first + offset]
        child.action, child.visits = tree.nodes[source + offset].action, 0
        guidance.prior, guidance.squares, guidance.key = tree.guidance[source + offset].prior, 0.0, 0
    tree.used[0] = first + node.children
    original = tree.nodes[twin]
    if original.proof == UNPROVEN:
        return -outcome_for(original.reward / original.visits, settings)
    node.proof = original.proof
    return -float(proof_value(original.proof))
