"""A criterion of our own: explore more where a subtree is deeper than an even tree of its width."""

import math

STRENGTH, TARGET = 0.0, 1.5


def exploration(shape):
    return STRENGTH * (shape.depth / math.log2(shape.width + 1) - TARGET)
