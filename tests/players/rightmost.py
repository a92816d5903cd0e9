"""A function whose module a host can import quickly."""


def rightmost(obs, config):
    return max(c for c in range(7) if not obs["board"][c])
