# This workflow has not run yet. When it has, update the list of systems in README.md.
name: Linux, Windows and macOS

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  commands:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install . pytest hypothesis
      - name: The main commands
        working-directory: ${{ runner.temp }}
        run: |
          echo 'def act(observation): return observation.board.index(0)' > my_agent.py
          connectx build tournament:iterations=5000,seed=1
          connectx build my_agent.py:guard=solver -o guarded.py --no-check
          mkdir games
          connectx evaluate my_agent.py negamax --games 10 --out games/match.jsonl
          connectx analyse games --team my_agent.py --html games.html --mistakes mistakes.jsonl
          connectx grade my_agent.py --positions mistakes.jsonl
      - name: The tests that need no other package
        run: python -m pytest tests/agent/jit/test_words.py tests/agent/play tests/envs/test_env.py -m "not kaggle and not long"
