"""The commands that steer runs and samples."""

from collections.abc import Callable
from functools import partial
from typing import Any

from peakwire.config.validation import validate
from peakwire.daemon.service.runs.control import RunControl
from peakwire.daemon.service.runs.samples import SampleQueue
from peakwire.daemon.service.station import CommandHandler
from peakwire.processing.errors import InputError
from peakwire.processing.models import Settings
from peakwire.processing.results import Outcome

Arguments = dict[str, Any]


class _Start(Settings):
    sample: Arguments | None = None


class _Next(Settings):
    sample: Arguments


class _Queue(Settings):
    samples: list[Arguments]


def run_verbs(
    control: RunControl, samples: SampleQueue, on_queue_change: Callable[[], None]
) -> dict[str, CommandHandler]:
    async def start(arguments: Arguments) -> Arguments:
        details = validate(_Start, arguments, ()).sample
        if (run := control.current) and not control.is_makeshift(run):
            raise InputError(f"The run {run.run_id} is going on. Stop it first.")
        if not control.accepting:
            raise InputError("The daemon has begun the last of its --runs.")
        return {"run_id": control.start(samples.describe(details) if details else None).run_id}

    async def end(outcome: Outcome, arguments: Arguments) -> Arguments:
        validate(Settings, arguments, ())
        if run := control.stop(outcome):
            return {"run_id": run.run_id}
        raise InputError("No run is going on.")

    async def sample(arguments: Arguments) -> Arguments:
        samples.set_next(validate(_Next, arguments, ()).sample)
        return queue_changed()

    async def queue(arguments: Arguments) -> Arguments:
        samples.replace(validate(_Queue, arguments, ()).samples)
        return queue_changed()

    def queue_changed() -> Arguments:
        on_queue_change()
        return {"queued_samples": len(samples.waiting)}

    return {
        "start": start,
        "stop": partial(end, "complete"),
        "abort": partial(end, "aborted"),
        "sample": sample,
        "queue": queue,
    }
