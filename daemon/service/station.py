"""What the daemon offers to a part that runs inside it."""

from collections.abc import Awaitable, Callable
from typing import Any, Protocol, TypeVar

from numpy.typing import NDArray

from peakwire.daemon.mqtt.messages import Message

T = TypeVar("T")

CommandHandler = Callable[[dict[str, Any]], Awaitable[dict[str, Any]]]
"""Takes a command's arguments and returns the reply's `result`, or raises `InputError`."""


class Station(Protocol):
    def publish(self, topic: str, message: Message) -> None:
        """Deliver a result on `peakwire/v1/<instrument>/<topic>`, however long that takes."""

    def alarm(self, cause: str, message: str, device: str | None = None) -> None: ...

    def ensure_run(self) -> str:
        """The current run's id. A run is started if there is none."""

    def record(
        self,
        kind: str,
        details: dict[str, Any],
        array: NDArray[Any] | None = None,
        key: str | None = None,
        run_id: str | None = None,
    ) -> None:
        """Add an event to the file of that run, else of the newest, while the file is open.

        An event with a `key` replaces the earlier one with that key.
        """

    async def compute(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call a module-level function in the worker process."""
