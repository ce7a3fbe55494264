"""Small files in other programs' formats, laid out by hand from the formats' descriptions."""

import gzip
import io
import sqlite3
import struct
import zipfile
import zlib
from contextlib import closing

import numpy as np

from peakwire.config.files import FileSettings
from peakwire.drivers.files.reader import read_recording
from tests.support.needs import netCDF4, openpyxl

TIME_MIN = np.arange(60) / 20
SIGNAL = np.round(
    1453.5 * np.exp(-(((TIME_MIN - 1.5) / 0.3) ** 2)) + np.arange(60) % 3 / 4 - 0.25, 2
)
"""Its maximum is 1453.25, at 90 s."""


def read(folder, content, name="run.dat", flow_ml_min=None, **settings):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_recording(path, FileSettings(**settings), flow_ml_min)


def traces(recording):
    """Each channel's description, times and values, by its name."""
    return {
        channel.name: (channel, block.time_s, block.values[:, column])
        for stream, block in zip(recording.streams, recording.blocks, strict=True)
        for column, channel in enumerate(stream.channels)
    }


def rows(*columns, separator="\t", number=lambda value: f"{value:.2f}"):
    return "".join(separator.join(map(number, row)) + "\n" for row in zip(*columns, strict=True))


def plain():
    return "time_min,uv_280_mau,ri_mv\n" + rows(TIME_MIN, SIGNAL, -SIGNAL, separator=",")


def chromeleon(channel="UV_VIS_1", unit="mAU", info="WVL:254 nm", number=lambda v: f"{v:.6f}"):
    steps = ["n.a.", *["3"] * 59]
    body = zip(map(number, TIME_MIN), steps, map(number, SIGNAL), strict=True)
    return (
        f"File Path\tchrom://lab/run\nChannel\t{channel}\n\nInjection Information:\n"
        f"Injection\tlot 7\nInjection Volume (µl)\t{number(25)}\n\n"
        f"Chromatogram Data Information:\nData Points\t60\nSignal Unit\t{unit}\n"
        f"Signal Max.\t{number(SIGNAL.max())}\n\nSignal Info\t{info}\n\nChromatogram Data:\n"
        f"Time (min)\tStep (s)\tValue ({unit})\n" + "".join("\t".join(row) + "\n" for row in body)
    )


def labsolutions_trace(title, values, unit="mV", multiplier="0.01", extra=""):
    body = "".join(f"{t:.5f}\t{value:.0f}\n" for t, value in zip(TIME_MIN, values, strict=True))
    return (
        f"[{title}]\nInterval(msec)\t3000\n# of Points\t60\nIntensity Units\t{unit}\n"
        f"Intensity Multiplier\t{multiplier}\n{extra}R.Time (min)\tIntensity\n{body}\n"
    )


def labsolutions(*sections):
    sections = sections or [labsolutions_trace("LC Chromatogram(Detector A-Ch1)", 100 * SIGNAL)]
    return (
        "[Header]\nApplication Name\tLabSolutions\n\n[Sample Information]\nSample Name\tlot 7\n\n"
        "[Peak Table(Detector A)]\n# of Peaks\t1\nPeak#\tR.Time\tArea\n1\t1.500\t4000\n\n"
        + "".join(sections)
    )


def empower():
    return '"SampleName"\t"Channel"\n"lot 7"\t"ChA ex280/em350"\n' + rows(TIME_MIN, SIGNAL)


def unicorn(axis="ml"):
    curves = [
        (":10_UV 1_280", "mAU", list(zip(TIME_MIN, SIGNAL, strict=True))),
        ("Cond", "mS/cm", [(x, 19.25) for x in TIME_MIN[1::2]]),
        ("Conc B", "%", [(x, 50.5) for x in TIME_MIN[::10]]),
        ("Fraction", "Fraction", [(0.5, '"2"'), (1.5, '"Waste"')]),
    ]
    lines = [
        "\t".join("Chrom.1\t" for _ in curves),
        "\t".join(f"{name}\t" for name, _, _ in curves),
        "\t".join(f"{axis}\t{unit}" for _, unit, _ in curves),
    ]
    for row in range(60):
        pairs = (points[row] if row < len(points) else ("", "") for _, _, points in curves)
        lines.append("\t".join(f"{x}\t{y}" for x, y in pairs))
    return "\n".join(lines) + "\n"


def unicorn5():
    return (
        "10\t\t10\t\t10\t\nlot 7:10_UV\t\tlot 7:10_Cond\t\tlot 7:10_Logbook\t\n"
        "ml\t mAU\tml\t mS/cm\tml\t(Set Marks)\n"
        + rows(TIME_MIN, SIGNAL, TIME_MIN, SIGNAL / 99)
        .replace("\n", "\t\t\n")
        .replace("\t\t\n", '\t0.00\t"Method Run 21/06/2016, 16:13:12 +02:00"\n', 1)
    )


def unicorn_one_axis():
    header = "\tlot 7:10_UV1_280nm\tlot 7:10_Cond\nml\tmAU\tmS/cm\n"
    return header + rows(TIME_MIN, SIGNAL, SIGNAL / 99)


def ngc(flow=1.0):
    curves = {"UV (280 nm)": "mAU", "Conductivity": "mS/cm", "Flow Rate": "ml/min", "%B": "%"}
    header = ",".join(f"{name}_volume,{name}_{unit}" for name, unit in curves.items())
    signals = (SIGNAL, SIGNAL / 99, flow * np.ones(60), TIME_MIN)
    columns = (column for signal in signals for column in (TIME_MIN, signal))
    return ",".join(["lot 7"] * 8) + f"\n{header}\n" + rows(*columns, separator=",")


def duoflow():
    columns = (60 * TIME_MIN, SIGNAL, 0 * SIGNAL, SIGNAL / 99, TIME_MIN * 4)
    return (
        "Run Name,lot 7\nRun Date,02:10:17 PM   08-01-22\nExport Format Version, 1.00\n"
        "Points/Second, 0.33\nNumber of Records,     60\nTime,Second\nQuadTec 1, (280.0 nm), AU\n"
        "UV,AU,\nConductivity,mS/cm\nTrace 4,<Not Available>\nVolume,ml\n"
        "Time,QuadTec 1,UV,Conductivity,Volume\n" + rows(*columns, separator=",")
    )


def ezchrom():
    return (
        "Version:\t3\nMaxchannels:\t2\nSample ID:\tlot 7\n"
        "Acquisition Date and Time:\t4/18/2018 9:19:52 PM\n"
        "Sampling Rate:\t0.3333333333\t2.000000\tHz\nTotal Data Points:\t60\t3\tPts.\n"
        "X Axis Title:\tMinutes\tMinutes\nY Axis Title:\tmVolts\tmAU\n"
        "X Axis Multiplier:\t0.016667\t0.016667\nY Axis Multiplier:\t0.01\t0.001\n"
        + "".join(f"{count:.0f}\n" for count in [*(100 * SIGNAL), 1000, 2500, 1000])
    )


def wingpc(axis="Time", marker="-------"):
    body = "".join(
        f" {t:.5E}\t{y:.5E}\t{y / 2:.5E}\t 17:32:42:49\t\n"
        for t, y in zip(TIME_MIN, SIGNAL, strict=True)
    )
    return (
        "Sample :\tlot 7\nInject date :\tMonday       11-04-22   14:14:12\n"
        "Internal Standard Calibration :\t 2.000\tml\n"
        f"Internal Standard Acquisition :\t{marker}\tml\nFlow :\t  0.500\tml/min\n"
        "Baseline from :\t  0.250\tto :\t 1.250\tml\n"
        "Integration from :\t  0.500\tto :\t 1.000\tml\n"
        "Calibration Coefficients:\nVol. min : 0.400000   \nVol. max : 1.100000   \n"
        "Fit : Polynom 3\nConst.: 9.500000e+00\nCoef.2: -6.000000e+00\nCoef.3: 0.000000e+00\n"
        f"Coef.4: 2.500000e-01\nCoef.5: 0.000000e+00\n\nRAWstart :\n"
        f"{axis}\tI1: RID 1\tI1: VWD 1\tTime\n\n{body}RAWstop :\n"
    )


def logger(stamp=lambda s: f"2026-12-21T10:{s // 60:02}:{s % 60:02}Z", heading="Time"):
    body = (f"{stamp(3 * row)}\t{value:.2f}\n" for row, value in enumerate(SIGNAL))
    return f"{heading}\tuv_280_mau\n" + "".join(body)


def omnisec():
    body = "".join(
        f"{t / 2:.5f}\t{y:.3f}\t{y / 2:.3f}\t29.7" + ("\t1.0\t2.0\t3.0\n" if y > 9 else "\t\t\n")
        for t, y in zip(TIME_MIN, SIGNAL, strict=True)
    )
    return (
        "Sample ID\tlot 7\nFlow Rate (ml/min)\t 0.500\nVol. Inc. (ml)\t0.02500\n\n"
        "Ret. Vol.\t 0.75\t 1.20\nMw - (Daltons)\t 28032\t 900\n\n"
        f"Ret. Vol.\tRI\tRALS\tIV -  IP\tAdjusted RI\tMolecular Weight\n{body}"
    )


def chemstation():
    return ",254.00000,256.00000\n" + rows(TIME_MIN, SIGNAL, SIGNAL / 2, separator=",")


def astra_graph():
    header = "time (min),lot 7[set] (dRI),time (min),lot 7[set] (Molar mass)\n"
    masses = ["1.45,66000", "1.5,66100", *[","] * 58]
    body = rows(TIME_MIN, SIGNAL, separator=",").splitlines()
    return header + "".join(f"{left},{right}\n" for left, right in zip(body, masses, strict=True))


def astra_data_set():
    return (
        "light scattering data: \nRayleigh ratio (1/cm) as a function of detector\ntime (min),2\n"
        + rows(TIME_MIN, SIGNAL, separator=",")
        + "\nMolar Mass: \nPeak Number 1: \ntime (min),Molar Mass (g/mol)\n1.45,66000\n1.5,66100\n"
    )


def andi(interval=3.0, variables=(), **attributes):
    """Written by the netCDF C library."""
    dataset = netCDF4.Dataset("andi", "w", format="NETCDF3_CLASSIC", memory=0)
    stated = {"retention_unit": "seconds", "detector_unit": "mAU", **attributes}
    dataset.setncatts({name: text for name, text in stated.items() if text is not None})
    scalars = {"actual_sampling_interval": interval, "actual_delay_time": 0.0}
    for name, values in {**scalars, **dict(variables), "ordinate_values": SIGNAL}.items():
        shape = (f"{name}_number",) if np.ndim(values) else ()
        if shape:
            dataset.createDimension(shape[0], len(values))
        dataset.createVariable(name, "f4", shape)[...] = values
    return bytes(dataset.close())


def _agilent_header(size, fields):
    header = bytearray(size)
    for offset, value in fields.items():
        header[offset : offset + len(value)] = value
    return bytes(header)


def _deltas(values, order):
    """Each value in hundredths: as a step from the one before, or whole after a marker."""
    counts = np.round(100 * np.asarray(values)).astype(int)
    return [
        struct.pack(f"{order}hi", -0x8000, count)
        if abs(step) > 20_000
        else struct.pack(f"{order}h", step)
        for count, step in zip(counts, np.diff(counts, prepend=0), strict=True)
    ]


def agilent_signal():
    """Version 30."""
    label = b"DAD A, Sig=254,4 Ref=360,100"
    fields = {0: b"\x0230", 0x11A: struct.pack(">2i", 0, 177_000), 0x284: struct.pack(">d", 0.01)}
    fields |= {0x244: b"\x03mAU", 0x254: bytes([len(label)]) + label}
    samples = _deltas(SIGNAL, ">")
    segments = b"".join(b"\x10\x14" + b"".join(samples[i : i + 20]) for i in (0, 20, 40))
    return _agilent_header(0x400, fields) + segments + b"\0\0"


def agilent_doubles():
    """Version 179."""
    fields = {0: b"\x03179", 0x11A: struct.pack(">2f", 0, 177_000), 0x127C: struct.pack(">d", 0.5)}
    fields |= {0x104C: b"\x04" + "nRIU".encode("utf-16-le")}
    return _agilent_header(0x1800, fields) + (2 * SIGNAL).astype("<f8").tobytes()


def agilent_spectra(count=60):
    """Version 31, at 254 and 256 nm."""
    body = b""
    for time_min, value in zip(TIME_MIN, SIGNAL, strict=True):
        data = b"".join(_deltas([value, 0], "<"))
        times = struct.pack("<HHI", 67, 22 + len(data), round(60_000 * time_min))
        body += times + struct.pack("<3H8x", 254 * 20, 256 * 20, 2 * 20) + data
    fields = {0: b"\x0231", 0x104: struct.pack(">I", 0x200 + len(body)), 0x146: b"\x03mAU"}
    fields |= {0x116: struct.pack(">I", count), 0x13E: struct.pack(">d", 0.01)}
    return _agilent_header(0x200, fields) + body


def agilent_differences(last_ms=177_000):
    """Version 181: whole values where a second difference does not fit, and a closing zero."""
    body, before, step = b"", None, 0
    for count in np.round(100 * SIGNAL).astype(int).tolist():
        if before is None or abs(count - before - step) > 3000:
            body, step = body + b"\x7f\xff" + count.to_bytes(6, signed=True), 0
        else:
            body, step = body + struct.pack(">h", count - before - step), count - before
        before = count
    fields = {0: b"\x03181", 0x11A: struct.pack(">2f", 0, last_ms), 0x127C: struct.pack(">d", 0.01)}
    return _agilent_header(0x1800, fields | {0x104C: _wide("nRIU")}) + body + b"\0\0"


def _wide(text):
    return bytes([len(text)]) + text.encode("utf-16-le")


def openlab_parts():
    kind = {0x15B: _wide("OL DATA FILE")}
    fields = {0: b"\x03131", 0x116: struct.pack(">I", 60), 0xC0D: struct.pack(">d", 0.5)}
    spectra = _agilent_header(0x1000, kind | fields | {0xC15: _wide("mAU")}) + b"".join(
        struct.pack("<HHI3H8x2d", 70, 38, 3000 * row, 5080, 5120, 40, 2**18 * value, 1.0)
        for row, value in enumerate(SIGNAL)
    )
    fields = {0: b"\x03179", 0x11A: struct.pack(">2f", 62.5, 180e3), 0x127C: struct.pack(">d", 1)}
    fields |= {0x104C: _wide("mAU"), 0x1075: _wide("DAD1A,Sig=210.0,4.0  Ref=360.0,100.0")}
    signal = _agilent_header(0x1800, kind | fields) + SIGNAL.astype("<f8").tobytes()
    manifest = (
        "<ACMD><SampleName>lot 7 &amp; 8</SampleName>"
        "<RunDateTime>2025-06-19T20:30:07.2297248-04:00</RunDateTime>"
        "<Signal><TraceId>b</TraceId><ChannelName>DAD1A</ChannelName>"
        "<NumberOfValues>60</NumberOfValues></Signal><Signal><TraceId>a</TraceId></Signal></ACMD>"
    )
    return {"injection.acmd": manifest.encode(), "b.CH": signal, "a.UV": spectra, "c.IT": signal}


def packed(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)
    return data.getvalue()


def omnisec_binary():
    names = (b"RI", b"LALS", b"RALS", b"DP", b"IP")
    listed = (struct.pack("<32s5i", n, 1, 240, 0, 316 + 240 * i, 0) for i, n in enumerate(names))
    values = np.outer([1, 2, 3, 4, 5], SIGNAL).astype("<f4").tobytes()
    return struct.pack("<16s32s2i", b"GZ1", b"Acquired data", 1, 5) + b"".join(listed) + values


def workbook(**sheets):
    """Written by openpyxl. Each sheet is rows of cells, or text whose numbers become numbers."""

    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text.strip('"') or None

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, table in (sheets or {"run": plain()}).items():
        sheet = book.create_sheet(title)
        if isinstance(table, str):
            separator = "\t" if "\t" in table else ","
            table = [list(map(cell, line.split(separator))) for line in table.splitlines()]
        for row in table:
            sheet.append(row)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def blob(values, dtype="<f8", packed=False):
    payload = np.asarray(values, dtype).tobytes()
    data = zlib.compress(payload) if packed else payload
    sizes = (16 + len(data), len(data) if packed else 0, len(payload), len(payload))
    return struct.pack("<4I", *sizes) + data


def astra_signal(code, instrument, values, dtype="<f8"):
    row = {"m_nDataName": code, "m_sInstrumentClassName": instrument}
    row["m_vIndex"] = blob(TIME_MIN, packed=True)
    if np.ndim(values) == 1:
        return {**row, "m_vValue": blob(values, dtype, packed=True)}
    numbers = blob(np.arange(values.shape[1]) + 1)
    return {**row, "m_vvValue": blob(values, dtype, packed=True), "m_vColumnIndex": numbers}


def astra_tables():
    """A DAWN with three angles, behind a UV detector and before an Optilab."""
    ls, uv, ri = "WHeleos8Profile", "WGenericUVInstrumentProfile", "WNGOInstrumentProfile"
    path = [("WGenericPumpProfile", uv, 0.3), (uv, ls, 0.05), (ls, ri, 0.125)]
    link = ("m_sSourceInstrument", "m_sDestinationInstrument", "m_dInterdetectorVolume")
    blur = {"m_dInstrumentalTerm": 17.0, "m_dMixingTerm": 32.0}
    return {
        "WMatrixData": [
            astra_signal(12022, ls, np.outer(SIGNAL, [1, 2, 3])),
            astra_signal(12110, uv, np.outer(SIGNAL, [0.5, 1]), "<f4"),
        ],
        "WVectorData": [astra_signal(12018, ls, np.ones(60)), astra_signal(12025, ri, SIGNAL)],
        ls: [
            {
                "m_dWavelength": 661.54,
                "m_dCalibrationConstant": 2e-5,
                "m_vNormalizationCoefficients": blob([0.75, 1, 0.8, 1, 1]),
                "m_bDivideByLaserMonitor": 1,
                "m_bEnableBandBroadening": 1,
                **blur,
            }
        ],
        uv: [{"m_dCellLength": 0.6, "activeChannel": 1, "m_vWavelengths": blob([260, 280])}],
        ri: [{"m_bEnableBandBroadening": 0, **blur}],
        "WDetermineMassAndRadiusFromLSProcedure": [
            {
                "m_vDetectorNumber": blob([1, 2, 3], "<i4"),
                "m_vDetectorAngle": blob([46.6, 90, 133.4]),
                "m_vDetectorEnabled": blob([0, 1, 1], "u1"),
            }
        ],
        "WFluidConnectionProfile": [dict(zip(link, step, strict=True)) for step in path[::-1]],
        "WGenericPumpProfile": [{"m_dFlowRate": 0.5}],
        "WSolventProfile": [
            {
                "m_nRefractiveIndexModel": 9,
                "m_vRefractiveIndexModelParameters": blob([1.40282, 3.8323e-3, 0, 0, 3.78058e-4]),
            }
        ],
        "WInjectedSampleProfile": [
            {"m_sName": "lot 7", "m_dDNDC": 0.185, "m_dUVExtinctionCoefficient": 667.0}
        ],
    }


def astra(script="", **changes):
    """An .afe8 file. `changes` replace whole tables; `script` runs on the finished database."""
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("PRAGMA page_size = 512")
        for table, table_rows in (astra_tables() | changes).items():
            names = list(dict.fromkeys(name for row in table_rows for name in row)) or ["version"]
            connection.execute(f"CREATE TABLE {table} ({', '.join(names)})")
            insert = f"INSERT INTO {table} VALUES ({', '.join('?' * len(names))})"
            connection.executemany(insert, [list(map(row.get, names)) for row in table_rows])
        connection.executescript(script)
        connection.commit()
        return gzip.compress(connection.serialize(), mtime=0)


TEXT_FORMATS = {
    "table": plain,
    "chromeleon": chromeleon,
    "labsolutions": labsolutions,
    "empower": empower,
    "unicorn": unicorn,
    "omnisec": omnisec,
    "chemstation": chemstation,
    "astra-graph": astra_graph,
    "astra-data-set": astra_data_set,
    "unicorn/5": unicorn5,
    "unicorn/one axis": unicorn_one_axis,
    "ngc": ngc,
    "duoflow": duoflow,
    "ezchrom": ezchrom,
    "wingpc": wingpc,
    "table/clock": logger,
}
BINARY_FORMATS = {
    "andi": andi,
    "agilent-signal": agilent_signal,
    "agilent-doubles": agilent_doubles,
    "agilent-spectra": agilent_spectra,
    "astra": astra,
    "agilent-differences": agilent_differences,
    "openlab": lambda: packed(openlab_parts()),
    "omnisec-binary": omnisec_binary,
    "workbook": workbook,
}
