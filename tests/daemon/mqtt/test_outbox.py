import json

from peakwire.daemon.mqtt.encoding import cut_short, encode, without_curves
from peakwire.daemon.mqtt.messages import RunMessage
from peakwire.daemon.mqtt.outbox import IN_MEMORY, Outbox
from peakwire.drivers.mqtt_link import Packet
from peakwire.processing.results import Peak


async def take(outbox, count):
    packets = []
    for _ in range(count):
        packets.append(await outbox.oldest())
        outbox.delivered()
    return packets


async def test_a_long_backlog_keeps_its_order_across_a_restart(tmp_path):
    packets = [Packet("t", b"line\n%d" % i, 1, i % 2 == 0) for i in range(IN_MEMORY + 20)]
    outbox = Outbox(tmp_path)
    for packet in packets[:-1]:
        outbox.put(packet)
    assert await take(outbox, IN_MEMORY + 5) == packets[: IN_MEMORY + 5]
    outbox.close()
    outbox = Outbox(tmp_path)
    outbox.put(packets[-1])
    assert await take(outbox, len(outbox)) == packets[IN_MEMORY + 5 :]
    outbox.close()
    assert not list(tmp_path.iterdir())


def test_a_result_too_large_for_the_broker_loses_its_curves_and_keeps_its_numbers():
    limits = {"run_id": "r", "grade": "final", "kind": "sample", "start_s": 1, "end_s": 3}
    curve = tuple(1 / n for n in range(1, 1000))
    peaks = [Peak(peak_id=n, apex_s=2, mw_g_mol=n, fit_curve=curve, **limits) for n in range(99)]
    run = RunMessage(
        run_id="r", state="ended", sample="", started_ts=0, trigger="file", peaks=peaks
    )
    assert len(encode(run)) > 1_000_000
    payload = without_curves(encode(run))
    assert len(payload) < 1_000_000
    assert [peak["mw_g_mol"] for peak in json.loads(payload)["peaks"]] == list(range(99))
    cut = cut_short(payload, 4000)
    assert len(cut) <= 4000
    assert json.loads(cut)["state"] == "ended"
    assert "`peaks` is cut short" in json.loads(cut)["warnings"][-1]


async def test_a_message_that_the_disk_refused_is_saved_once_there_is_room(tmp_path):
    folder, packet = tmp_path / "outbox", Packet("t", b"result", 1)
    folder.touch()
    outbox = Outbox(folder)
    outbox.put(packet)
    assert not await outbox.saved()
    folder.unlink()
    folder.mkdir()
    assert await outbox.saved()
    outbox.close()
    outbox = Outbox(folder)
    assert await take(outbox, len(outbox)) == [packet]
    outbox.close()
