"""`peakwire ctl`."""

import json
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from peakwire.daemon.cli.common import options
from peakwire.processing.errors import InputError

if TYPE_CHECKING:
    from peakwire.config.loader import Layers
    from peakwire.config.mqtt import MqttSettings
    from peakwire.daemon.mqtt.messages import ReplyMessage

TIMEOUT_S = 10.0


class Verb(StrEnum):
    STATUS = "status"
    START = "start"
    STOP = "stop"
    ABORT = "abort"
    NEXT = "next"
    QUEUE = "queue"
    SKIP = "skip"
    CONFIRM = "confirm"
    ASSIGN = "assign"
    SPOT = "spot"
    END_SPOT = "end-spot"
    REFERENCE = "reference"
    FORGET_SPOTS = "forget-spots"


def ctl(
    verb: Verb,
    argument: Annotated[
        str | None,
        typer.Argument(help="A sample's name, a sample sheet (queue) or a spot's label."),
    ] = None,
    config: options.ConfigOption = None,
    sample: options.SampleOption = None,
    sets: options.SetOption = None,
    brokers: options.BrokerOption = None,
    instrument: Annotated[
        str | None, typer.Option(help="Needed when several share the broker.")
    ] = None,
    clear: Annotated[bool, typer.Option("--clear", help="Empty the queue.")] = False,
    run_id: Annotated[
        str | None,
        typer.Option(
            "--run",
            metavar="ID",
            help="The run to assign, or the first after a missed injection (skip).",
        ),
    ] = None,
    count: Annotated[int | None, typer.Option(help="How many samples to skip.")] = None,
    past: Annotated[bool, typer.Option("--past", help="Confirm the flagged runs too.")] = False,
    reason: Annotated[str | None, typer.Option(help="Kept with a corrected run.")] = None,
    spots: Annotated[
        int | None, typer.Option(help="How many spots follow with this label.")
    ] = None,
    peak_id: Annotated[int | None, typer.Option(help="The peak that a spot came from.")] = None,
    fraction: Annotated[str | None, typer.Option(help="The fraction on a spot.")] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Steer a running daemon: runs, the queue of samples, TOF spots.

    After a missed injection, `skip --run ID` moves that run and the later ones a sample on, and
    `confirm --past` clears their flags. `assign NAME --run ID` gives one run its sample.
    """
    from dataclasses import replace

    from peakwire.config.loader import Layers
    from peakwire.daemon.cli.common.layers import with_site
    from peakwire.daemon.system.tasks import run_loop

    layers = with_site(Layers.read(config, sample, sets or ()), None, brokers, False)
    if instrument:
        layers = layers.with_value("instrument", instrument, "--instrument")
    settings = layers.resolve()
    name = settings.instrument if config or "instrument" in layers.merged() else None
    arguments: dict[str, Any]
    if verb is Verb.QUEUE:
        arguments = {"samples": _queued_samples(argument, clear)}
    elif verb in (Verb.START, Verb.NEXT):
        arguments = _sample_arguments(verb, argument, replace(layers, config=None))
    elif verb in (Verb.SKIP, Verb.CONFIRM, Verb.ASSIGN):
        from peakwire.daemon.offline.review import user_name

        if verb is Verb.ASSIGN and not run_id:
            raise InputError("ctl assign: name the run with --run ID.")
        if verb is not Verb.ASSIGN and argument:
            raise InputError(f"ctl {verb} takes no name. See `peakwire ctl --help`.")
        asked = {"run_id": run_id, "count": count, "past": past or None, "reason": reason}
        arguments = {key: value for key, value in asked.items() if value is not None}
        arguments["who"] = user_name()
        if verb is Verb.ASSIGN:
            arguments |= _sample_arguments(verb, argument, replace(layers, config=None))
    else:
        given = {"label": argument, "spots": spots, "peak_id": peak_id, "fraction": fraction}
        arguments = {key: value for key, value in given.items() if value is not None}
    topic = "sample" if verb is Verb.NEXT else verb.replace("-", "_")
    reply = run_loop(_ask(settings.mqtt, name, topic, arguments))
    if not reply.ok:
        raise InputError(reply.error or "the daemon refused")
    if as_json:
        print(json.dumps(reply.result))
    else:
        _print_result(reply.result)


def _queued_samples(sheet: str | None, clear: bool) -> list[dict[str, Any]]:
    from peakwire.config.sheet import read_sheet

    if (sheet is not None) == clear:
        raise InputError("ctl queue: give a sample sheet, or --clear.")
    samples = read_sheet(Path(sheet)) if sheet else []
    return [sample.model_dump(mode="json", exclude_unset=True) for sample in samples]


def _sample_arguments(verb: Verb, name: str | None, layers: "Layers") -> dict[str, Any]:
    if name:
        layers = layers.with_value("sample.name", name, "the name")
    if details := layers.merged().get("sample"):
        return {"sample": details}
    if verb is Verb.NEXT:
        raise InputError("ctl next: give a name, --sample FILE or --set sample.KEY=VALUE.")
    return {}


async def _ask(
    mqtt: "MqttSettings", instrument: str | None, verb: str, arguments: dict[str, Any]
) -> "ReplyMessage":
    from peakwire.daemon.mqtt.broker import default_address
    from peakwire.daemon.mqtt.request import Remote
    from peakwire.daemon.system.tasks import running

    if not mqtt.brokers:
        mqtt = mqtt.model_copy(update={"brokers": (str(default_address(mqtt)),)})
    remote = Remote(mqtt, instrument or "+")
    async with running(remote.run()):
        online = await remote.online(TIMEOUT_S / 2, expect_one=instrument is None)
        if instrument is None and not online:
            raise InputError("No daemon is online on this broker. Start one, or give --broker.")
        if instrument is None and len(online) > 1:
            raise InputError(f"Online are {', '.join(online)}. Choose one with --instrument.")
        return await remote.ask(instrument or online[0], verb, arguments, TIMEOUT_S)


def _print_result(result: dict[str, Any]) -> None:
    from peakwire.daemon.views.terminal.tables import new_console, plain

    lines = [
        f"{key}: {_as_text(value)}"
        for key, value in result.items()
        if key not in ("devices", "alarms", "daemon_id", "uncertain_runs") and value != []
    ]
    lines += [
        f"uncertain: {r['run_id']} as {r['sample']}" for r in result.get("uncertain_runs", ())
    ]
    lines += [
        f"device {device['name']}: {device['state']}, {device.get('identity', device['driver'])}"
        for device in result.get("devices", ())
    ]
    lines += [f"alarm: {message}" for message in result.get("alarms", ())]
    new_console().print(plain("\n".join(lines) or "Done."))


def _as_text(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return f"{value:.1f}" if isinstance(value, float) else str(value)
