"""The built file runs its own machine code, plays as the installed package does, and can step down."""

import json
import math
import os
import shutil
import subprocess
import sys
import zlib

import numpy as np
import pytest

from connectx_agent.jit import (
    LEVELS,
    MACHINE_CODE_HEADER,
    Int128,
    decode_machine_code,
    entry_name,
    high_word,
    is_linux_on_x86_64,
    kernel,
    machine_code,
    processor,
    source_digest,
)
from connectx_submission import build
from connectx_submission.compiling import linker, shipped
from connectx_submission.compiling.examples import CALLS
from connectx_submission.compiling.sources import sources_of
from support import python, write_files

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not is_linux_on_x86_64(), reason="the machine code is for Linux on x86-64"),
]
needs_qemu = pytest.mark.skipif(
    not shutil.which("qemu-x86_64") and "CI" not in os.environ, reason="needs qemu-user"
)
# A user's agent around our engine. Its answer is a record of seeded games and solves.
SIGNATURE = """
from connectx_agent import make_agent, solve
def signature(cases):
    if isinstance(cases, dict):  # An observation, from `build`.
        return cases["board"].index(0)
    seen = []
    for preset, rows, columns, inarow, options in cases:
        player = make_agent(preset, iterations=200, seed=1, **options)
        board = [0] * (rows * columns)
        for ply in range(16 if preset == "tournament" else 2 * inarow - 1):
            action = player({"board": board}, {"rows": rows, "columns": columns, "inarow": inarow})
            board[max(i for i in range(action, len(board), columns) if not board[i])] = 1 + ply % 2
            seen.append(player.report._replace(seconds=0))
    return [seen, solve("33566233356511722")]
"""
EVERY_KERNEL = [
    *[(preset, 6, 7, 4, {}) for preset in ("paper", "search", "learned", "tournament")],
    ("paper", 7, 8, 5, {"criterion": "log"}),
    ("search", 6, 7, 4, {"criterion": "auto"}),
    ("search", 8, 9, 5, {"solver": True}),
    ("search", 12, 13, 5, {}),
]
ONE_KERNEL = [("search", 6, 7, 4, {})]
NO_NUMBA = "import sys; sys.modules['numba'] = None\n"
ANOTHER_CPU = "import platform; platform.machine = lambda: 'aarch64'\n"
NO_EXECUTABLE_MEMORY = "import mmap; mmap.PROT_EXEC = 1 << 20\n"  # Which mprotect refuses.


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = write_files(tmp_path_factory.mktemp("machine"), {"mine/main.py": SIGNATURE})
    build(folder / "mine", folder / "built.py", check=False)
    return folder


def installed(cases):
    exec(SIGNATURE, namespace := {})
    return json.loads(json.dumps(namespace["signature"](cases)))


def script(cases, edit=""):
    hidden = "import json, sys; sys.modules['connectx_agent'] = None"
    return f"{hidden}; exec(open('built.py').read(){edit}); print(json.dumps(agent({cases!r})))"


@pytest.mark.parametrize("package", ["connectx_agent", "connectx_envs"])
def test_the_shipped_code_matches_the_source(package):
    """If not, run `python -m connectx_submission.compiling`."""
    index, _ = decode_machine_code(shipped.shipped_path(package).read_bytes())
    assert tuple(index["levels"]) == LEVELS and index["sources"] == sources_of(CALLS[package]())


def classes_in(value):
    if type(value).__module__.startswith("connectx_"):
        yield type(value)
    if isinstance(value, tuple):
        for field in value:
            yield from classes_in(field)


@pytest.mark.parametrize("package", CALLS)
def test_the_sources_hold_the_class_of_every_argument(package):
    """If not, annotate the kernel's parameter with it. Or its fields could change places unnoticed."""
    sources = sources_of(CALLS[package]())
    for kind in set(classes_in(tuple(CALLS[package]()))):
        assert kind.__name__ in sources.get(kind.__module__, ()), kind


def test_every_preset_and_board_plays_as_in_the_installed_package(folder):
    done = python(NO_NUMBA + script(EVERY_KERNEL), folder)
    assert json.loads(done.stdout) == installed(EVERY_KERNEL)
    version = ".".join(map(str, sys.version_info[:3]))
    assert done.stderr.startswith(
        f"connectx: runs on machine code; CPU {processor.processor_level()}, Python {version}, NumPy"
    )
    assert done.stderr.count("\n") == 1


def emulated(model, *arguments, cwd=None):
    """OpenBLAS must find the emulated processor for itself, or NumPy's import dies of the real one's code."""
    command = ["qemu-x86_64", "-cpu", model, "-U", "OPENBLAS_CORETYPE", sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=True)


@needs_qemu
def test_a_processor_without_avx2_gets_the_older_level_and_the_same_moves(folder, monkeypatch):
    monkeypatch.setenv("OPENBLAS_CORETYPE", "Haswell")
    done = emulated("Nehalem", "-c", NO_NUMBA + script(EVERY_KERNEL), cwd=folder)
    assert json.loads(done.stdout) == installed(EVERY_KERNEL)
    assert "runs on machine code; CPU x86-64-v2" in done.stderr


@needs_qemu
@pytest.mark.parametrize(
    ("model", "level"),
    [
        ("Haswell", "x86-64-v3"),
        ("Haswell,-bmi2", "x86-64-v2"),
        ("Haswell,-xsave", "x86-64-v2"),
        ("SandyBridge", "x86-64-v2"),
        ("core2duo", "x86-64"),
    ],
)
def test_the_level_is_the_processors_own_answer(model, level):
    """The module is run alone, since NumPy itself needs x86-64-v2."""
    code = f"import runpy; print(runpy.run_path({processor.__file__!r})['processor_level']())"
    assert emulated(model, "-S", "-c", code).stdout.strip() == level


@pytest.mark.parametrize(
    ("damage", "edit", "words"),
    [
        ("import numba; " + ANOTHER_CPU, "", "runs on Numba"),
        (ANOTHER_CPU + NO_NUMBA, "", "plain Python, which is much weaker; CPU aarch64"),
        (NO_EXECUTABLE_MEMORY + NO_NUMBA, "", "refuses executable memory. No Numba"),
        (NO_NUMBA, ".replace('def dwc1(', 'def dwc1( ')", "the source has changed"),
        (NO_NUMBA, ".replace('def dwc1(', '# Edited.\\ndef dwc1(')", "runs on machine code"),
        (
            "import numba.core.dispatcher as d; d.Dispatcher.compile = lambda *_: 1 / 0\n" + ANOTHER_CPU,
            "",
            "No Numba: ZeroDivisionError",
        ),
    ],
    ids=["numba", "another cpu", "no executable memory", "edited", "commented", "numba fails"],
)
def test_each_step_down_says_why_in_one_line_and_plays_the_same(damage, edit, words, folder):
    done = python(damage + script(ONE_KERNEL, edit), folder)
    assert json.loads(done.stdout) == installed(ONE_KERNEL)
    assert words in done.stderr and done.stderr.count("\n") == 1


def test_an_archive_with_data_carries_the_code_too(tmp_path, light_install):
    source = (
        "from connectx_agent import make_agent\nN = int(open('/kaggle_simulations/agent/n.txt').read())\n"
    )
    files = {"main.py": source + "engine = make_agent('search', iterations=N)", "n.txt": "9"}
    built = build(write_files(tmp_path / "mine", files), tmp_path / "out.tar.gz")
    assert "runs on machine code" in built.check.status_line and not built.check.findings


def test_a_kernel_that_is_made_now_links_and_runs():
    from connectx_submission.compiling import objects

    arguments = np.arange(3.0), (True, Int128(5 << 64), 2), 0.5
    image = linker.link(objects.object_files([(example_kernel, arguments)])[processor.processor_level()])
    code = bytearray(image.code)
    assert "log" in image.imports and list(image.entries) == [entry_name(example_kernel, arguments)]
    index = {"sources": {}, "digest": source_digest({}), "levels": {}}
    index["levels"][processor.processor_level()] = {
        "start": 0,
        "end": len(code),
        **image._asdict(),
        "code": None,
    }
    data = MACHINE_CODE_HEADER + zlib.compress(json.dumps(index).encode()) + zlib.compress(code)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(machine_code, "package_data", lambda *_: data)
        assert machine_code.machine_entry(example_kernel, arguments)(arguments) == 1 + 5 + 2
    machine_code.load_entries.cache_clear()
    assert arguments[0][2] == math.log(0.5)


def test_blocks_with_long_names_stay_apart():
    from connectx_submission.compiling import objects

    one, other = (f"{'x' * 1024}{ending}" for ending in "ab")
    text = f"""define i64 @pick(i1 %first) {{
      br i1 %first, label %{one}, label %{other}
    {one}:
      ret i64 74565
    {other}:
      ret i64 424080
    }}"""
    code = linker.link(objects.object_file(objects.binding.parse_assembly(text), LEVELS[0])).code
    assert all(number.to_bytes(4, "little") in code for number in (74565, 424080))


def test_an_alarm_during_a_move_costs_that_move_alone(folder):
    """It rings while the machine code is loaded, where any other error means a step down."""
    code = """
import signal, sys
exec(open("built.py").read())
def alarm(*_): raise TimeoutError
def ring_while_loading(frame, *_):
    if frame.f_code.co_name == "decode_machine_code":
        signal.raise_signal(signal.SIGALRM)
signal.signal(signal.SIGALRM, alarm)
sys.setprofile(ring_while_loading)
try:
    agent([("learned", 6, 7, 4, {})])
except TimeoutError:
    sys.setprofile(None)
    print(len(agent([("learned", 6, 7, 4, {})])[0]))
"""
    done = python(code, folder)
    assert done.stdout == "7\n" and done.stderr.startswith("connectx: runs on machine code")


@kernel
def example_kernel(array, fields, number):
    array[len(array) - 1] = math.log(number)
    return fields[0] + high_word(fields[1]) + fields[2]


def test_the_check_fails_for_one_wrong_byte_behind_a_right_digest(tmp_path):
    from connectx_submission.compiling.__main__ import require_same

    path = shipped.shipped_path("connectx_envs")
    index, images = decode_machine_code(path.read_bytes())

    def packed(images):
        return MACHINE_CODE_HEADER + zlib.compress(json.dumps(index).encode(), 1) + zlib.compress(images, 1)

    require_same(path, packed(images))
    with pytest.raises(SystemExit, match="is not what its source compiles to"):
        require_same(path, packed(images[:-1] + bytes([images[-1] ^ 1])))


def test_only_the_pinned_compiler_may_make_the_committed_code():
    code = "import importlib.metadata as m, runpy; m.version = lambda _: '0.1'\n"
    code += "runpy.run_module('connectx_submission.compiling', run_name='__main__')"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode and "is made with numba" in done.stderr and "compiler.txt" in done.stderr


@pytest.mark.long
def test_code_that_no_longer_matches_is_made_anew(tmp_path, monkeypatch):
    (tmp_path / "old.bin").write_bytes(b"CXCODE\x00")
    current, said = shipped.shipped_path("connectx_agent").read_bytes(), []
    monkeypatch.setattr(shipped, "shipped_path", lambda package: tmp_path / "old.bin")
    made = shipped.machine_code(said.append)
    entries = [
        decode_machine_code(code)[0]["levels"][LEVELS[1]]["entries"].keys() for code in (made, current)
    ]
    assert entries[0] == entries[1] and "Compiling" in said[0]
