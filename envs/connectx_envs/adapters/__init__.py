"""The envs as others want them: Stable-Baselines3, PettingZoo, in a mirror, and in old pickles."""
