"""What a model answers is checked, and the user's own network is left as it was."""

import pytest
import torch

from connectx_agent import ConnectXError
from connectx_agent.rules import Game
from connectx_players import make_player
from support import ask


class Answering(torch.nn.Module):
    def __init__(self, answer):
        super().__init__()
        self.layer, self.answer = torch.nn.Linear(42, 7), answer

    def forward(self, boards):
        return self.answer(self.layer(boards))


@pytest.mark.parametrize("options", [{}, {"iterations": 20}, {"temperature": 1.0}])
@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda scores: scores * torch.nan, "NaN"),
        (lambda scores: (torch.cat([scores, scores[:, :1]], 1), scores[:, 0]), "8"),
        (lambda scores: scores[:, :3], "3"),
        (lambda scores: "left", "no tensor"),
    ],
)
def test_a_wrong_output_is_named_and_never_played(answer, cause, options):
    with pytest.raises(ConnectXError, match=cause):
        ask(make_player(Answering(answer), observation="flat", **options), Game())


def test_a_value_that_is_nan_is_named_inside_the_search():
    net = Answering(lambda scores: (scores, scores[:, 0] * torch.nan))
    with pytest.raises(ConnectXError, match="NaN"):
        ask(make_player(net, observation="flat", iterations=20), Game())


def test_the_live_network_keeps_the_mode_of_each_part():
    net = Answering(lambda scores: scores)
    net.layer.eval()
    ask(make_player(net, observation="flat"), Game())
    assert net.training and not net.layer.training
