"""What a run needs from the daemon around it."""

from dataclasses import dataclass

from peakwire.config.clock import Clock
from peakwire.daemon.mqtt.publisher import Publisher
from peakwire.daemon.service.alarms import Alarms
from peakwire.daemon.store.folder import DataFolder
from peakwire.daemon.system.worker import Worker


@dataclass(frozen=True)
class Services:
    clock: Clock
    folder: DataFolder
    publisher: Publisher
    alarms: Alarms
    worker: Worker
