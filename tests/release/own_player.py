"""A user's subclass of Player, as release 0.4 documents it. It must work unchanged in every later release."""

from connectx_players import Episode, Player


class Cycler(Player):
    """Plays the open columns in turn, from the right. It counts its moves in the episode."""

    name = "cycler"
    may_keep_state = True

    def __init__(self, stride=1):
        self.stride = stride

    def start_game(self, **conditions):
        episode = super().start_game(**conditions)
        episode.memory = 0
        return episode

    def choose(self, game, rng, episode: Episode):
        assert (
            episode.act_timeout > 0 and episode.overage > 0 and len(game.cells()) == game.rows * game.columns
        )
        episode.memory += self.stride
        return game.legal_actions()[-episode.memory % len(game.legal_actions())]
