"""Root parallelism: independent trees on threads of their own, whose root statistics are added up."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

from connectx_agent.budget import Budget, StepBudget, TimeBudget
from connectx_agent.search import Search
from connectx_agent.tree import Node


def run_together(
    searches: list[Search], budget: Budget, bias: Mapping[int, float], early_stop: bool
) -> list[Node]:
    """Spend a budget on one or two searches of the same position, and return the root's children."""
    if len(searches) == 1:
        searches[0].run(budget, bias, early_stop)
        return searches[0].children()

    if isinstance(budget, StepBudget):
        second: Budget = StepBudget(budget.steps // 2)
        budget.steps -= budget.steps // 2
    else:
        second = TimeBudget(budget.seconds)
    with ThreadPoolExecutor(1) as pool:
        helper = pool.submit(searches[1].run, second, bias, early_stop)
        searches[0].run(budget, bias, early_stop)
        if isinstance(second, TimeBudget):
            second.seconds = 0.0
        helper.result()
    budget.done += second.done

    merged = {child.action: child for child in searches[0].children()}
    for child in searches[1].children():
        if twin := merged.get(child.action):
            child = twin._replace(
                reward=twin.reward + child.reward,
                visits=twin.visits + child.visits,
                proof=max(twin.proof, child.proof),
            )
        merged[child.action] = child
    return list(merged.values())
