"""Screening ideas for shape control against tuned UCT."""

from connectx_arena.studies.runner import Study, spell


def ideas(study: Study) -> None:
    for preset, c in (("search", 0.2), ("paper", 0.25)):
        for options in (
            {"criterion": "dwc", "scope": "child", "c_r": 0.15},
            {"criterion": "dwc", "scope": "child", "c_r": -0.15},
            {"criterion": "dwc", "scope": "parent", "c_r": 0.3},
            {"criterion": "dwc", "scope": "parent", "c_r": -0.3},
            {"criterion": "dwc1", "c": 0.2},
            {"criterion": "dwc1", "c": -0.2},
            {"criterion": "relative", "scope": "child", "c_r": 0.4},
            {"criterion": "relative", "scope": "child", "c_r": -0.4},
            {"criterion": "relative", "scope": "root", "c_r": 0.5},
            {"criterion": "none", "cutoff": 0.6},
        ):
            common = {"c_ucb1": c, "min_exploration": 0.02}
            player, control = spell(preset, **common, **options), spell(preset, **common, criterion="none")
            study.match({"preset": preset, **options}, player, control, 400, iterations=1000, openings=3)
    control = spell("paper", criterion="none", c_ucb1=0.2)
    for scale, iterations in ((1, 1000), (10, 1000), (0.1, 1000), (1, 5000)):
        options = {"criterion": "adaptive", "scope": "root", "c_r": 6, "c_depth": 0.08}
        player = spell("paper", c_ucb1=0.2, rewards=f"{scale}/{scale / 2}/0", **options)
        study.match(
            {"preset": "paper", **options, "scale": scale},
            player,
            control,
            400,
            iterations=iterations,
            openings=3,
        )


STUDIES = (ideas,)
