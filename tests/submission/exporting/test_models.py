"""Trained models as players, and as files that need only NumPy."""

import pickle

import gymnasium
import pytest
import stable_baselines3 as sb3
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from torch import nn

from connectx_agent import ConnectXError
from connectx_agent.rules import STANDARD, Game
from connectx_arena import evaluate
from connectx_envs import as_kaggle_agent
from connectx_players.making import make_player
from connectx_submission import build, check
from connectx_submission.exporting import prove_agreement
from support import ask, connectx, load_submission, python, random_position

pytestmark = pytest.mark.slow
ID = "connectx_envs:ConnectFour-v0"
POSITIONS = [random_position(STANDARD, seed) for seed in range(60)]


class Convolutions(BaseFeaturesExtractor):
    def __init__(self, space):
        super().__init__(space, 8 * 2 * 2)
        self.layers = nn.Sequential(nn.Conv2d(2, 8, 3), nn.LeakyReLU(), nn.MaxPool2d(2), nn.Flatten())

    def forward(self, seen):
        return self.layers(seen.permute(0, 3, 1, 2))


class Residual(nn.Module):
    def __init__(self, middle=None):
        super().__init__()
        self.stem = nn.Sequential(nn.Conv2d(2, 8, 3, padding=1), nn.BatchNorm2d(8), nn.ReLU())
        self.block = middle or nn.Sequential(
            nn.Conv2d(8, 8, 3, padding="same", bias=False), nn.BatchNorm2d(8)
        )
        self.policy, self.value = nn.Linear(8 * 42, 7), nn.Linear(8 * 42, 1)
        self(torch.rand(16, 2, 6, 7))  # So that the running statistics are not the trivial ones.

    def forward(self, seen):
        x = self.stem(seen)
        x = torch.relu(x + self.block(x)).view(len(x), -1)
        return self.value(x).tanh(), torch.log_softmax(
            nn.functional.dropout(self.policy(x), 0.5, self.training), 1
        )


def built(player, folder, **options):
    return load_submission(build(player, folder / "out.py", check=False, **options).path)


@pytest.mark.parametrize(
    ("algorithm", "layout", "options"),
    [
        (sb3.PPO, "channels_first", {}),
        (sb3.A2C, "flat", {"share_features_extractor": False}),
        (sb3.DQN, "channels_last", {"features_extractor_class": Convolutions}),
        (MaskablePPO, "channels_last", {"features_extractor_class": Convolutions}),
    ],
)
def test_a_saved_model_plays_and_builds_and_chooses_as_predict_does(algorithm, layout, options, tmp_path):
    env = gymnasium.make(ID, observation=layout, opponent=None)
    model = algorithm("MlpPolicy", env, policy_kwargs=options, seed=0)
    model.save(tmp_path / "model")
    agent, actions = built(tmp_path / "model.zip", tmp_path), set()
    for game in POSITIONS:
        own = int(model.predict(env.reset(options={"moves": game.actions})[0], deterministic=True)[0])
        actions.add(action := ask(agent, game))
        assert game.is_legal(action) and (action == own or not game.is_legal(own))
    assert len(actions) > 1
    assert gymnasium.make(ID, opponent=tmp_path / "model.zip", seat="second").reset()[0][
        5, ask(agent, Game()), 1
    ]


def test_the_file_needs_only_numpy_and_plays_the_same_match_as_the_model(tmp_path, light_install):
    sb3.DQN("MlpPolicy", gymnasium.make(ID), seed=0).save(tmp_path / "model")
    done = connectx("build", "model.zip", cwd=tmp_path)
    assert "1,000 of 1,000" in done.stdout and "Warning" not in done.stdout and done.returncode == 0
    script = "import sys; sys.modules.update(torch=None, numba=None, gymnasium=None); "
    script += "exec(open('submission.py').read())"
    python(script + "; agent({'board': [0] * 42})", tmp_path)
    matches = [
        evaluate(tmp_path / name, "random", games=4, workers=1) for name in ("model.zip", "submission.py")
    ]
    assert [game.actions for game in matches[0].records] == [game.actions for game in matches[1].records]
    with pytest.raises(ConnectXError, match="trained on 6 rows"):
        evaluate(tmp_path / "model.zip", rows=5)


@pytest.mark.parametrize(
    "middle",
    [
        None,
        nn.Sequential(
            nn.Conv2d(8, 8, 3, padding=2, dilation=2, groups=4),
            nn.GroupNorm(2, 8),
            nn.GELU(),
            nn.LayerNorm(7),
            nn.SiLU(),
        ),
        nn.Sequential(
            nn.ZeroPad2d(1),
            nn.AvgPool2d(3, 2, 1),
            nn.ELU(),
            nn.AdaptiveAvgPool2d(3),
            nn.Conv2d(8, 8, 2, 2),
            nn.Softplus(),
        ),
    ],
)
def test_a_plain_network_builds(middle, tmp_path):
    network = Residual(middle)
    agent = built(network, tmp_path)
    assert network.training
    for game in POSITIONS:
        cells = torch.tensor(game.cells()).view(6, 7)
        scores = network.eval()(torch.stack([cells == game.mark, cells == 3 - game.mark])[None].float())[1][0]
        assert ask(agent, game) == max(game.legal_actions(), key=lambda action: scores[action])


def test_vec_normalize_goes_along_or_is_missed_by_name(tmp_path):
    env = VecNormalize(DummyVecEnv([lambda: gymnasium.wrappers.FlattenObservation(gymnasium.make(ID))]))
    model = sb3.A2C("MlpPolicy", env, seed=0).learn(60)
    model.save(tmp_path / "model")
    env.save(tmp_path / "env.pkl")
    with pytest.raises(ConnectXError, match="VecNormalize"):
        built(tmp_path / "model.zip", tmp_path)
    expected = [ask(as_kaggle_agent(model, env), game) for game in POSITIONS]
    for player in (model, f"{tmp_path}/model.zip:normalize={tmp_path}/env.pkl,observation=channels_last"):
        agent = built(player, tmp_path)
        assert [ask(agent, game) for game in POSITIONS] == expected


def test_what_cannot_be_exported_is_refused_by_name(tmp_path):
    with pytest.raises(ConnectXError, match=r"layer block \(ConvTranspose2d\)"):
        built(Residual(nn.ConvTranspose2d(8, 8, 1)), tmp_path)
    with pytest.raises(ConnectXError, match="option observation"):
        built(nn.Linear(84, 7), tmp_path)
    env = gymnasium.make(ID)
    flipped = gymnasium.wrappers.TransformObservation(env, lambda seen: 1 - seen, env.observation_space)
    with pytest.raises(ConnectXError, match="wrapper TransformObservation"):
        built(sb3.PPO("MlpPolicy", flipped), tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_proof_notices_a_file_that_chooses_otherwise(tmp_path):
    player = make_player(nn.Linear(84, 7), observation="channels_last")
    with pytest.raises(ConnectXError, match="where the model plays"):
        prove_agreement(
            "import numpy\ndef agent(grids): return -numpy.arange(7.0)[None], None", player, STANDARD
        )


class Prepared(nn.Module):
    def __init__(self, inputs, prepare):
        super().__init__()
        self.prepare, self.layer = prepare, nn.Linear(inputs, 7)

    def forward(self, seen, mask):
        return self.layer(self.prepare(seen).flatten(1)).masked_fill(~mask, -1e9)


def as_people_write(x):
    signed, grid = x.clone(), x.view(-1, 1, 6, 7)
    signed[signed == 2] = -1
    signed[:, :7] = 0
    parts = [
        signed, x % 2, nn.functional.one_hot(x.long(), 3).float(), torch.ones(len(x), 3), x.repeat(1, 2),
        grid.max(dim=2).values, nn.functional.max_pool2d(grid, 2, ceil_mode=True),
        nn.functional.avg_pool2d(grid, 2, ceil_mode=True), x.cumsum(1) // 3, x.var(1, keepdim=True),
        grid.flip(3),
    ]  # fmt: skip
    return torch.cat([part.flatten(1) for part in parts], 1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Prepared(as_people_write(torch.zeros(1, 42)).shape[1], as_people_write),
        lambda: nn.DataParallel(nn.Linear(42, 7).bfloat16()),
        lambda: torch.jit.script(nn.Linear(42, 7)),
        lambda: nn.Sequential(nn.Embedding(3, 2), nn.Flatten(), nn.Linear(84, 7)),
    ],
    ids=["operators and a mask", "wrapped, in bfloat16", "TorchScript", "embedding"],
)
def test_ordinary_forms_of_a_network_travel_and_are_proved(make, tmp_path):
    player, notes = pickle.loads(pickle.dumps(make_player(make(), observation="flat"))), []
    build(player, tmp_path / "out.py", check=False, on_note=notes.append)
    assert "1,000 of 1,000" in notes[-1]


class OwnHead(ActorCriticPolicy):
    def _get_action_dist_from_latent(self, latent):
        return self.action_dist.proba_distribution(action_logits=-self.action_net(latent))


class OwnPredict(ActorCriticPolicy):
    def _predict(self, observation, deterministic=False):
        return 6 - super()._predict(observation, deterministic)


def test_a_policy_of_the_users_own_plays_as_its_predict_does_or_is_refused(tmp_path):
    env = gymnasium.make(ID, opponent=None)
    head, predict = (sb3.PPO(policy, env, seed=0) for policy in (OwnHead, OwnPredict))
    for model, agent in ((head, built(head, tmp_path)), (predict, make_player(predict))):
        for game in (random_position(STANDARD, seed, 4) for seed in range(20)):
            assert (
                ask(agent, game)
                == model.predict(env.reset(options={"moves": game.actions})[0], deterministic=True)[0]
            )
    with pytest.raises(ConnectXError, match="where the model plays"):
        built(predict, tmp_path)


def test_a_trained_dqn_and_normalised_rewards_need_no_statistics(tmp_path):
    rewards_only = VecNormalize(DummyVecEnv([lambda: gymnasium.make(ID)]), norm_obs=False)
    for model in sb3.DQN("MlpPolicy", gymnasium.make(ID), buffer_size=99), sb3.A2C("MlpPolicy", rewards_only):
        model.learn(10).save(tmp_path / "model")
        assert ask(make_player(tmp_path / "model.zip"), Game()) == ask(make_player(model), Game())


def test_a_model_for_another_board_fails_unless_that_board_is_named(tmp_path, light_install):
    sb3.A2C("MlpPolicy", gymnasium.make(ID, rows=9, observation="flat")).save(tmp_path / "model")
    with pytest.raises(ConnectXError, match=r"is for 9 rows.*name it with rows"):
        build(tmp_path / "model.zip", tmp_path / "out.py")
    assert build(tmp_path / "model.zip", tmp_path / "out.py", rows=9).check.passed
    assert not check(tmp_path / "out.py").passed
