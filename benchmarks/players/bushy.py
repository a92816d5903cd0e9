"""A criterion of our own: favour a move after which the tree branches much, as if no reply stood out."""

STRENGTH = 0.0


def bonus(shape):
    return STRENGTH * shape.width / (shape.size + 8)
