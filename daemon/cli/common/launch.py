"""Starting and stopping a daemon with its broker, dashboard and terminal."""

import asyncio
import gc
import logging
import sys
import threading
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import Future, InvalidStateError
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from threadpoolctl import threadpool_limits

from peakwire.config.mqtt import BrokerAddress
from peakwire.config.schema import Config
from peakwire.daemon.mqtt.broker import broker_for
from peakwire.daemon.mqtt.messages import TOPIC_ROOT
from peakwire.daemon.mqtt.request import name_is_taken
from peakwire.daemon.service.context import Context
from peakwire.daemon.service.final import recover
from peakwire.daemon.store.folder import DataFolder
from peakwire.daemon.system.children import on_signals
from peakwire.daemon.system.tasks import run_loop
from peakwire.daemon.views.terminal.view import TerminalView
from peakwire.processing.errors import InputError

Activity = Callable[[Context], Awaitable[None]]
"""What the daemon does. It returns when it is done, or soon after `Context.stopping` is set."""

SWITCH_INTERVAL_S = 0.001
"""Python's 5 ms would let one busy thread delay a live result at each hand-over."""
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGBREAK")

log = logging.getLogger(__name__)


def launch(config: Config, activity: Activity, as_json: bool) -> None:
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    threadpool_limits(1)
    own_broker = not config.mqtt.brokers
    stop_requests: list[int] = []
    on_signals(_STOP_SIGNALS, lambda: stop_requests.append(1))
    on_signals(["SIGHUP"], lambda: None)
    with ExitStack() as stack:
        view = stack.enter_context(TerminalView(as_json))
        folder = stack.enter_context(DataFolder(Path(config.data_dir), Path(config.spare_dir)))
        mqtt = stack.enter_context(broker_for(config.mqtt))
        config = config.model_copy(update={"mqtt": mqtt})
        if not own_broker and run_loop(name_is_taken(mqtt, config.instrument)):
            raise InputError(
                f"instrument: another daemon already publishes as {config.instrument} on this "
                "broker. Give this one its own name, as with --set instrument=hplc-2."
            )
        addresses = ", ".join(str(BrokerAddress.parse(url)) for url in mqtt.brokers)
        log.info("Broker: %s, topics %s/%s/#", addresses, TOPIC_ROOT, config.instrument)
        log.info("Run files: %s", folder.path)
        if config.dashboard.enabled:
            log.info("Dashboard: %s", stack.enter_context(_dashboard(config, folder.path)))
        # A full collection would walk every imported object, and stall all threads meanwhile.
        gc.freeze()
        run_loop(_serve(config, folder, activity, view, stop_requests))


async def _serve(
    config: Config, folder: DataFolder, work: Activity, view: TerminalView, early_stops: list[int]
) -> None:
    context = Context(config, folder, view.observe)
    loop, task = asyncio.get_running_loop(), asyncio.current_task()
    assert task

    def stop() -> None:
        if context.stopping.is_set():
            task.cancel()
        else:
            log.info("Stopping. A second Ctrl-C leaves the analysis to the next start.")
            context.stopping.set()

    on_signals(_STOP_SIGNALS, lambda: loop.is_closed() or loop.call_soon_threadsafe(stop))
    on_signals(
        ["SIGHUP"], lambda: loop.is_closed() or loop.call_soon_threadsafe(context.reload.set)
    )
    if early_stops:
        context.stopping.set()
    with suppress(asyncio.CancelledError):
        async with context.serving(recover(context, folder.unfinished_runs())):
            await work(context)


@contextmanager
def _dashboard(config: Config, data_dir: Path) -> Iterator[str]:
    """It has its own thread and loop, so that no browser can hold up the instruments."""
    from peakwire.daemon.dashboard.server import serve_dashboard

    address: Future[str] = Future()
    done: Future[None] = Future()

    async def serve() -> None:
        try:
            async with serve_dashboard(config.dashboard, config.mqtt, data_dir) as url:
                address.set_result(url)
                await asyncio.wrap_future(done)
        except Exception as error:
            if address.done():
                log.error("The dashboard has stopped (%r). The daemon goes on.", error)
            else:
                address.set_exception(error)

    thread = threading.Thread(target=run_loop, args=(serve(),), name="dashboard", daemon=True)
    thread.start()
    try:
        yield address.result()
    finally:
        with suppress(InvalidStateError):
            done.set_result(None)
        thread.join(timeout=5)
