import os
import sys

import pytest
from hypothesis import HealthCheck, settings

from connectx_agent.jit import backend, is_linux_on_x86_64

os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def receipts_stay_out_of_the_users_cache(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True, scope="session")
def nothing_falls_back_unnoticed():
    """If machine code is missing, run `python -m connectx_submission.compiling`."""
    yield
    asks_for_numba = os.environ.get("CONNECTX_COMPILE", "0") not in ("", "0")
    if is_linux_on_x86_64() and not asks_for_numba:
        assert backend.current_backend() == backend.MACHINE_CODE, backend.status_line()
    else:
        assert backend.current_backend() == backend.NUMBA, backend.status_line()


def pytest_collection_modifyitems(items):
    for item in items:
        starts_a_process = {"connectx", "python", "subprocess"} & set(item.function.__code__.co_names)
        if starts_a_process or item.get_closest_marker("long"):
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def light_install(monkeypatch):
    """Check with our own referee. Kaggle's takes seconds to import in every host."""
    monkeypatch.setitem(sys.modules, "kaggle_environments", None)
