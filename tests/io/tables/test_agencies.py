"""Agencies' and vendors' layouts, event files, old workbooks and other languages."""

import io
import re
import struct
import zipfile

import pandas as pd
import pytest

from seistorch.errors import SeistorchError
from seistorch.io.tables import normalise_label, read_catalog, read_picks, source
from tests.io import formats


def first(catalog, *names):
    return [catalog.events[name][0] for name in names]


def test_the_jma(read):
    line = "J2020010209304567 010 353000 020 1391500 030{}011{}V   51{}   3 97SOMEWHERE"
    lines = [line.format(" 1250", "23", 1), line.format(" 10  ", "A2", 3)]
    found = read("\r\n".join([*lines, "junk", ""]))
    assert first(found, "time") == [pd.Timestamp("2020-01-02T00:30:45.67Z")]
    assert first(found, "latitude", "longitude") == [35.5, 139.25]
    assert list(found.events["depth_km"]) == [12.5, 10] and list(found.events["magnitude"]) == [
        2.3,
        -1.2,
    ]
    assert list(found.events["label"]) == ["earthquake", "blast"] and len(found.skipped) == 1


@pytest.mark.parametrize("page", ["{}", "<html><body><pre>\n{}</pre></body></html>\n"])
def test_the_isc_with_any_number_of_magnitudes(read, page):
    row = "{},{},ISC ,2020-01-02,03:04:05.60, 40.5, 30.25,  5.0,     {}\n"
    text = (
        "DATA_TYPE EVENT_CATALOGUE\nISC Bulletin\n--EVENT--|---ORIGIN---|---MAGNITUDES---...\n"
        "EVENTID,TYPE,AUTHOR,DATE,TIME,LAT,LON,DEPTH,DEPFIX,AUTHOR,TYPE,MAG\n"
        + row.format(11, "ke", ",A,mb,3.0,B,ML,2.5,C,MD,2.0")
        + row.format(12, "sm", ",A,ML,1.5")
        + row.format(13, "kr", "")
        + "\nSTOP\n"
    )
    found = read(page.format(text))
    assert list(found.events["label"]) == ["earthquake", "blast", "rock burst"]
    assert list(found.events["magnitude"].fillna(9)) == [3, 1.5, 9]
    assert found.values["ml_minus_mc"][0] == 0.5 and not found.events["note"].any()


def test_the_iscs_event_type_is_found_after_its_magnitudes_type(read):
    found = read(
        "MAG,TYPE,LON,LAT,TIME,DATE,TYPE,EVENTID\n"
        "3.0,mb,30.25,40.5,03:04:05.60,2020-01-02,ke,11\n"
        "1.5,ML,30.25,40.5,03:04:05.60,2020-01-03,sm,12\n"
    )
    assert list(found.events["label"]) == ["earthquake", "blast"]


def test_kandilli(read):
    header = (
        "No\tDeprem Kodu\tOlus tarihi\tOlus zamani\tEnlem\tBoylam\tDer(km)\txM\tMD\tML\tTip\tYer\n"
    )
    row = "00000{0}\t2020010203040{0}\t2020.01.02\t03:04:0{0}.50"
    row += "\t40.5\t30.25\t007.5\t2.1\t0.0\t2.1\t{1}\tİZMİT\n"
    found = read((header + row.format(1, "Ke") + row.format(2, "Sm")).encode("cp1254"))
    assert first(found, "event_id", "depth_km", "time") == [
        "20200102030401",
        7.5,
        pd.Timestamp("2020-01-02T03:04:01.5Z"),
    ]
    assert list(found.events["label"]) == ["earthquake", "blast"]
    assert found.default_inputs == ["latitude", "longitude", "magnitude", "local_magnitude"]


@pytest.mark.parametrize(
    ("header", "name", "value"),
    [
        ("totalRadiatedEnergy", "log_energy", 2),
        ("S Wave Energy", "log_energy_s", 2),
        ("Seismic Momnet", "log_moment", 2),
        ("Aparent Stress [Pa]", "log_apparent_stress", 2),
        ("Source Radius Brune (1970)", "source_radius_m", 100),
        ("Глубина, м", "depth_km", 0.1),
        ("Energía", "log_energy", 2),
    ],
)
def test_a_header_in_other_words_is_read_and_the_reading_is_said(read, header, name, value):
    found = read(f"{header};Tipo\n100;voladura\n100;sismo\n")
    assert found.values[name][0] == pytest.approx(value)
    assert f"'{header}' as {name}" in found.notes[-1]


@pytest.mark.parametrize("header", ["Comment", "Energy 2", "Ep/Es", "Magnitude2"])
def test_a_near_miss_that_means_something_else_keeps_its_name(read, header):
    assert list(read(f"{header},label\n100,b\n10,e\n").values) == [header]


@pytest.mark.parametrize(
    ("label", "names"),
    [
        ("blast", "suspected explosion,Tir de carrière,tir de carriere,patlatma,kh,発破,Взрыв"),
        ("earthquake", "ke,Séisme,Erdbeben,terremoto,地震"),
        ("", "not existing,other event,not reported,uk"),
    ],
)
def test_event_types(label, names):
    assert {normalise_label(name) for name in names.split(",")} == {label}


@pytest.mark.parametrize(
    ("codes", "expected"), [("L LE RE LP", "e b b b"), ("LE RE", "b b"), ("le re qb", "e e b")]
)
def test_le_and_re_are_explosions_except_in_us_catalogs(read, codes, expected):
    found = read("type,mag\n" + "".join(f"{code},1\n" for code in codes.split()))
    assert [label[0] for label in found.events["label"]] == expected.split()


def test_a_repeated_group_or_a_comma_in_the_last_text_costs_no_row(read):
    rows = ["1,b,A,ML,1.0", "2,e,A,ML,2.0,B,MD,2.1", "3,e,A,ML,3.0", "4,b,A,ML,4.0"]
    found = read("\n".join(["id,label,author,magtype,mag", *rows, ""]))
    assert list(found.events["magnitude"]) == [1, 2, 3, 4]
    found = read("mag,label,place\n1,b,Here\n2,e,There, far\n3,e,Here\n")
    assert list(found.events["label"].str[0]) == ["b", "e", "e"]


def ods():
    def row(*cells):
        cells = "".join(f"<table:table-cell {cell}</table:table-cell>" for cell in cells)
        return f"<table:table-row>{cells}</table:table-row>"

    text = 'office:value-type="string"><text:p>{}</text:p>'.format
    date = 'office:value-type="date" office:date-value="2020-01-02T03:04:05">'
    rows = row(*map(text, ("time", "mag", "type")))
    rows += row(date, 'office:value-type="float" office:value="1.5">', text("qb"))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr(
            "content.xml",
            f'<office:spreadsheet><table:table table:name="a">{rows}</table:table>'
            "</office:spreadsheet>",
        )
    return file.getvalue()


def xls():
    """Excel 97's records, in a compound file of one table sector and one directory sector."""

    def record(kind, data=b""):
        return struct.pack("<HH", kind, len(data)) + data

    def start(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    cells = record(0x203, struct.pack("<HHHd", 1, 1, 0, 1.5))
    texts = {
        (0, 0): "time",
        (0, 1): "mag",
        (0, 2): "type",
        (1, 0): "2020-01-02 03:04:05",
        (1, 2): "qb",
    }
    labels = [
        record(0x204, struct.pack("<HHHHB", *at, 0, len(t), 0) + t.encode())
        for at, t in texts.items()
    ]
    book = start(5) + record(0x85, struct.pack("<IHBB", 37, 0, 1, 0) + b"a") + record(10)
    book += start(16) + b"".join(labels[:4]) + cells + labels[4] + record(10)

    def entry(name, kind, child, sector, size):
        title = (name + "\0").encode("utf-16-le")
        return struct.pack(
            "<64sHBBiii36xiQ", title, len(title), kind, 1, -1, -1, child, sector, size
        )

    head = struct.pack(
        "<8s16x5H6x9i",
        bytes.fromhex("d0cf11e0a1b11ae1"),
        62,
        3,
        0xFFFE,
        9,
        6,
        0,
        1,
        1,
        0,
        4096,
        -2,
        0,
        -2,
        0,
    )
    table = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    sectors = [
        (head + bytes(4)).ljust(512, b"\xff"),
        table.ljust(512, b"\xff"),
        directory.ljust(512, b"\0"),
    ]
    return b"".join(sectors) + book.ljust(4096, b"\0")


@pytest.mark.parametrize("book", [ods, xls])
def test_old_and_open_workbooks(read, book):
    expected = [pd.Timestamp("2020-01-02T03:04:05Z"), 1.5, "blast"]
    assert first(read(book()), "time", "magnitude", "label") == expected
    with pytest.raises(SeistorchError, match="not a whole Excel or OpenDocument"):
        read(book()[:300])


def test_a_workbook_that_unpacks_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(source, "MAX_UNPACKED_BYTES", 200)
    with pytest.raises(SeistorchError, match="unpacks to over"):
        read(ods())


def test_a_folder_of_event_files_and_a_damaged_event(tmp_path):
    text = formats.write_events("NORDIC", tmp_path / ".both").read_text("utf-8")
    (month := tmp_path / "BASE_/2022/05").mkdir(parents=True)
    for number, event in enumerate(re.split(r"\n *\n", text.rstrip())):
        (month / f"{number}L.S202205").write_bytes(event.replace("\n", "\r\n").encode("utf-8-sig"))
    assert list(read_catalog(tmp_path).events["label"]) == ["earthquake", "blast"]
    assert len(read_picks(tmp_path)) == len(formats.PICKS)
    path = formats.write_events("hypodd", tmp_path / "phases")
    path.write_text(path.read_text("utf-8").replace("08 08 10", "08 xx 10"), "utf-8")
    found = read_catalog(path)
    assert list(found.events["event_id"]) == ["1"] and "line 6" in found.skipped[0].source


@pytest.mark.parametrize("version", ["0.6", "0.14", "0.21"])
def test_seiscomp_keeps_its_ids_and_types_in_any_version(save, version):
    def event(name, kind, more=""):
        origin = "<preferredOriginID>O#1</preferredOriginID>"
        return f'<event publicID="{name}">{origin}<type>{kind}</type>{more}</event>'

    time = "<time><value>2020-01-02T03:04:0{}Z</value></time>".format
    ours = "<typeCertainty>suspected</typeCertainty>"
    ours += "<comment><text>seistorch: predicted=blast; p</text></comment>"
    path = save(
        f'<seiscomp xmlns="http://geofon.gfz.de/ns/seiscomp-schema/{version}"><EventParameters>'
        f'<pick publicID="P 1">{time(7)}<waveformID networkCode="XX" stationCode="A"/></pick>'
        f'<origin publicID="O#1">{time(5)}<depth><value>2.5</value></depth>'
        "<arrival><pickID>P 1</pickID><phase>Pg</phase></arrival>"
        '<magnitude publicID="M"><magnitude><value>1.5</value></magnitude>'
        "<type>MLv</type></magnitude></origin>"
        + event("Event/20#1", "quarry blast")
        + event("b", "volcano-tectonic")
        + event("c", "other")
        + event("d", "explosion", ours)
        + "</EventParameters></seiscomp>"
    )
    found = read_catalog(path)
    assert first(found, "event_id", "depth_km", "magnitude") == ["Event/20#1", 2.5, 1.5]
    assert list(found.events["label"]) == ["blast", "volcano-tectonic", "", ""]
    assert list(read_picks(path).iloc[0])[:4] == ["Event/20#1", "XX", "A", "P"]


@pytest.mark.parametrize("header", ["TOTALRADIATEDENERGY", "totalradiatedenergy"])
def test_a_camel_case_header_that_lost_its_case(read, header):
    assert read(f"time,{header}\n2024-01-01 10:00,100\n").values["log_energy"][0] == 2


def test_a_number_with_two_readings_among_both_decimal_marks_is_said(read):
    text = "time;a;b;c\n2024-01-01 10:00;1,5;2.5;2.442\n"
    assert any("2.442" in note and "decimal=" in note for note in read(text).notes)
    assert read(text, decimal="comma").values["c"][0] == 2442
