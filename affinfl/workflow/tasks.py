"""Independent tasks, done here, in processes or on a cluster."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from typing import TypeVar

from affinfl.errors import AffinflError
from affinfl.workflow.workers import workers

Task = TypeVar("Task")
Result = TypeVar("Result")


def runs_here(task_count: int, jobs: int | None, scheduler: str | None) -> bool:
    return scheduler is None and (jobs in (None, 1) or task_count == 1)


def run_in_order(
    work: Callable[[Task], Result], tasks: Sequence[Task], jobs: int | None, scheduler: str | None
) -> Iterator[Result]:
    """The results come in the tasks' order, whoever did them."""
    if runs_here(len(tasks), jobs, scheduler):
        yield from map(work, tasks)
        return
    pending: deque[Future[Result]] = deque()
    with workers(jobs, scheduler) as (executor, depth):
        try:
            for done in range(len(tasks)):
                pending += [executor.submit(work, task) for task in tasks[done + len(pending) : done + depth]]
                yield pending.popleft().result()
        except BrokenExecutor:
            raise AffinflError("a worker process died, perhaps for lack of memory; use fewer --jobs") from None
