"""Sending jobs in bundles. The clock is the tests' own, so the machine's speed changes nothing."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from connectx_arena.workers import Pool, pools

CLOCK = [0.0]


def take(job):
    number, seconds = job
    CLOCK[0] += seconds
    return number


class Counting(ThreadPoolExecutor):
    sent = 0

    def submit(self, *arguments):
        self.sent += 1
        return super().submit(*arguments)


@pytest.mark.parametrize(
    ("seconds", "may_be_quick", "fewest", "most"),
    [
        ([0.0] * 1000, True, 4, 25),
        ([0.0] * 100, False, 100, 100),
        ([1.0] * 100, True, 100, 100),
        ([0.0] * 500 + [1.0] * 100, True, 100, 125),
    ],
)
def test_only_quick_jobs_go_together_and_each_is_done_once(seconds, may_be_quick, fewest, most, monkeypatch):
    monkeypatch.setattr(pools, "perf_counter", lambda: CLOCK[0])
    with Counting(1) as executor:
        done = list(Pool(executor, window=2).map(take, enumerate(seconds), may_be_quick))
    assert sorted(done) == list(range(len(seconds)))
    assert fewest <= executor.sent <= most
