"""Run as a script in a clean process: play a file in kaggle-environments, and print a JSON line a game.

It imports nothing of this project, and makes sure that the file cannot either.
"""

import json
import os
import sys

PACKAGES = ("connectx_agent", "connectx_arena", "connectx_cli", "connectx_envs", "connectx_submission")


def play_trial_games(path: str) -> None:
    results = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # kaggle-environments prints about unrelated games.
    sys.modules.update(dict.fromkeys(PACKAGES))  # type: ignore[arg-type]
    import kaggle_environments

    for players in ([path, path], [path, "negamax"], ["negamax", path]):
        env = kaggle_environments.make("connectx")
        final = env.run(players)[-1]
        seats = [seat for seat in (0, 1) if players[seat] == path]
        logs = [step[seat] for step in env.logs for seat in seats if len(step) > seat and step[seat]]
        game = {
            "seats": seats,
            "statuses": [final[seat].status for seat in seats],
            "reward": final[seats[0]].reward,
            "plies": len(env.steps) - 1,
            "seconds": [log["duration"] for log in logs],
            "overage": min(final[seat].observation.remainingOverageTime for seat in seats),
            "stderr": "".join(log["stderr"] for log in logs),
        }
        print(json.dumps(game), file=results, flush=True)


if __name__ == "__main__":
    play_trial_games(sys.argv[1])
