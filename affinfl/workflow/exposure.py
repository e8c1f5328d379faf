"""Running the blocks of an exposure simulation: here, in processes, or on a cluster."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future
from functools import reduce

from affinfl.errors import AffinflError
from affinfl.pricing.batches import Progress
from affinfl.revaluation.exposure.simulation import BLOCK, Simulation, Sums
from affinfl.workflow.workers import workers


def run_blocks(simulation: Simulation, jobs: int | None, scheduler: str | None, progress: Progress) -> Sums:
    """Blocks are added in their own order, so the sums do not depend on who ran them."""
    if scheduler is None and (jobs in (None, 1) or simulation.blocks == 1):
        blocks: Iterator[Sums] = (simulation.run(block, progress) for block in range(simulation.blocks))
    else:
        blocks = _elsewhere(simulation, jobs, scheduler, progress)
    return reduce(lambda sums, more: sums.plus(more, simulation.kept), blocks)


def _elsewhere(simulation: Simulation, jobs: int | None, scheduler: str | None, progress: Progress) -> Iterator[Sums]:
    pending: deque[Future[Sums]] = deque()
    with workers(jobs, scheduler) as (executor, depth):
        try:
            for block in range(simulation.blocks):
                while len(pending) < depth and block + len(pending) < simulation.blocks:
                    pending.append(executor.submit(_run, simulation, block + len(pending)))
                progress(f"valued {block * BLOCK:,} of {simulation.paths:,} paths")
                yield pending.popleft().result()
        except BrokenExecutor:
            raise AffinflError("a worker process died, perhaps for lack of memory; use fewer --jobs") from None


def _run(simulation: Simulation, block: int) -> Sums:
    return simulation.run(block)
