"""Write api.md from the docstrings, as plain Markdown that reads the same in a clone and on the site.

Run `python docs/reference.py` after a change to a public name. A test fails while the page is out of date.
"""

import importlib
import inspect
import re
import textwrap
from pathlib import Path

PAGE = Path(__file__).with_name("api.md")
INTRODUCTION = """\
# API reference

<!-- Written by reference.py from the docstrings. Edit those, and run it again. -->

These are the names that programs need. They keep working in later versions, and `help()` shows the same text.
"""
# Each section's title, its module, and what it lists. A method is written as Class.method.
SECTIONS = [
    (
        "The engine",
        "connectx_agent",
        "agent make_agent Report TreeNode Criterion Position solve ConnectXError",
    ),
    ("Players", "connectx_players", "make_player Player Player.choose Episode"),
    ("Submissions", "connectx_submission", "build Build check Check"),
    ("Ratings", "connectx_arena", "rate Rating Rating.plot"),
    ("Matches", "connectx_arena", "evaluate Result round_robin League League.plot Sprt"),
    ("Grades", "connectx_arena", "grade Grade compare_grades"),
    ("Analysis", "connectx_arena", "analyse analysis_page draw_board plot_tree_shapes"),
    ("Improving a player", "connectx_arena", "tune Tuning curve Curve exploit Exploit Exploit.save_lines"),
    (
        "Environments",
        "connectx_envs",
        """ConnectFourEnv ConnectFourEnv.add_snapshot ConnectFourVectorEnv ConnectFourVectorEnv.set_opponent
        MirrorBoard MirrorBoards as_kaggle_agent OpponentError""",
    ),
    ("Stable-Baselines3", "connectx_envs.sb3", "make_vec_env"),
    ("Self-play with Stable-Baselines3", "connectx_training.sb3", "SelfPlayCallback"),
    ("PettingZoo", "connectx_envs.aec", "env"),
    ("Solved data", "connectx_arena", "solved_positions SolvedPositions SolvedPositions.save"),
    ("Training our network", "connectx_training", "train self_play Games plot_learning_curve"),
    ("Saved studies", "connectx_arena.studies", "study_table plot_replication"),
]
# A part of a Google-style docstring, such as "Args:", with the indented lines below it.
DOCSTRING_PART = re.compile(r"(?m)^([A-Z][\w ]+):\n((?:    .*\n?)+)")
LINE_WIDTH = 100


def as_list(part: re.Match[str]) -> str:
    """Turn a part such as "Args:" into a Markdown list."""
    title, entries = part[1], textwrap.dedent(part[2])
    items = re.sub(r"(?m)^(\S[^:\n]*): ", r"- `\1`: ", entries)
    return f"{title}:\n\n{items}"


def as_markdown(docstring: str) -> str:
    """Turn a docstring into the text under a heading."""
    text = DOCSTRING_PART.sub(as_list, docstring)
    text = re.sub(r"(?m)^## (.*)", r"**\1**", text)
    # The tests run a page's `python` blocks, and these are only fragments.
    return text.replace("```python", "```py")


def call_of(name: str, function: object) -> str:
    """Return a code block that shows a function's parameters and defaults."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        # A default of ... marks an option that the docstring lists under **options.
        if parameter.name != "self" and parameter.default is not ...
    ]
    call = f"{name}{inspect.Signature(parameters)}"
    return "```py\n" + textwrap.fill(call, LINE_WIDTH, subsequent_indent="    ") + "\n```"


def entry(module: str, name: str) -> list[str]:
    """Return the paragraphs on one name."""
    value = importlib.import_module(module)
    for attribute in name.split("."):
        value = getattr(value, attribute)
    paragraphs = [f"### {name}"]
    if inspect.isfunction(value):
        paragraphs.append(call_of(name.rpartition(".")[2], value))
    return [*paragraphs, as_markdown(inspect.getdoc(value))]


def reference() -> str:
    """Return the whole page."""
    paragraphs = [INTRODUCTION]
    for title, module, names in SECTIONS:
        paragraphs += [f"## {title}", f"Import these from `{module}`."]
        for name in names.split():
            paragraphs += entry(module, name)
    return "\n\n".join(paragraph.strip() for paragraph in paragraphs) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
