"""Running the blocks of an exposure simulation: here, in processes, or on a cluster."""

from __future__ import annotations

from functools import partial

from affinfl.pricing.batches import Progress
from affinfl.revaluation.exposure.simulation import BLOCK, Simulation, Sums, tail_size
from affinfl.workflow.tasks import run_in_order, runs_here


def run_blocks(simulation: Simulation, jobs: int | None, scheduler: str | None, progress: Progress) -> Sums:
    """Blocks are added in their own order, so the sums do not depend on who ran them."""
    run = (
        partial(simulation.run, progress=progress) if runs_here(simulation.blocks, jobs, scheduler) else simulation.run
    )
    blocks = run_in_order(run, range(simulation.blocks), jobs, scheduler)
    sums = next(blocks)
    for done, more in enumerate(blocks, 2):
        sums = sums.plus(more, tail_size(simulation.paths, simulation.quantile))
        progress(f"valued {min(done * BLOCK, simulation.paths):,} of {simulation.paths:,} paths")
    return sums
