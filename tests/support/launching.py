"""Running a program directly, without an ensemble."""

import numpy as np

from gpuvmc.executors.base import Batch
from gpuvmc.graph.program import Program, Stage
from gpuvmc.graph.value import Kind, row


def launch(executor, program, rows, settings=None, points=None, steps=1, periods=None, bins=0):
    """Every row afterwards, on the host. `steps` may be a list of launch lengths."""
    device, walkers = executor.device, np.shape(next(iter(rows.values())))[-1]
    points = np.zeros(walkers, int) if points is None else points
    batch = Batch(executor, walkers)
    batch.keep_rows(program.rows)
    batch.point[:] = executor.upload(points, Kind.WORD)
    for value in program.rows:
        if value.data in rows:
            batch.rows[value.data][:] = executor.upload(rows[value.data], value.kind)
    if bins:
        batch.counts = device.xp.zeros((1, points.max() + 1, bins), np.uint64)
    table = executor.upload(program.table(settings or {}, points.max() + 1))
    kernel, done = executor.compile(program), 0
    for length in np.atleast_1d(steps).tolist():
        kernel.launch(batch, table, range(done, done + length), periods or {})
        done += length
    after = {name: device.to_host(array) for name, array in batch.rows.items()}
    return after | ({"counts": device.to_host(batch.counts)[0]} if bins else {})


def compute(executor, values, rows, settings=None):
    outputs = {row(f"out{k}", value.kind): value for k, value in enumerate(values)}
    after = launch(executor, Program(Stage(outputs)), rows, settings)
    return [after[output.data] for output in outputs]
