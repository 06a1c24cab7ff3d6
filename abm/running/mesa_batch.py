"""What `mesa.batch_run` does not tell the model that it makes."""

import inspect
from typing import NamedTuple


class Batch(NamedTuple):
    iteration: int = 0
    omits_last_step: bool = False  # before Mesa 3.5 it reports all steps but the last


def calling_batch() -> Batch:
    """It passes no iteration, so all would run on one seed and be the same. Its frame has it."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__") != "mesa.batchrunner":
        frame = frame.f_back
    if frame is None:
        return Batch()
    return Batch(
        frame.f_locals.get("iteration", 0), "_collection_steps" not in frame.f_code.co_names
    )
