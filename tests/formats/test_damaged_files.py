"""Whatever a file holds, a reader gives a result or an InputError."""

import gzip
import tracemalloc

import pytest

from datumworks.core import files, limits
from datumworks.core.errors import InputError
from datumworks.core.formats.networks import import_network
from datumworks.core.network.export import export_network
from support.network_files import (
    DNA_MEASUREMENTS,
    DNA_STATIONS,
    GAMA_G3,
    damaged,
    gama_local,
    outcomes,
    workbook,
    zipped,
)

COPIES = 150
SAMPLES = {
    "gama-local": gama_local(),
    "gama-g3": GAMA_G3,
    "DNA": DNA_MEASUREMENTS,
    "points": 'List\nid;Y;X;výška;fix\n"007";742 310,42;1044871,09;1,5;en\nB;742311;1044872;;\n',
    "observations": "from  to  direction  distance  use\nA     B   12-30-00   100.5     1\nA  C  1  2\n",
    "Czech list": "Title\n1: 742310.42 1044871.09 0.00 3\n2: 742311.42 1044872.09 231.5 3\n",
    "batch file": "# 系番号: 9\n# 緯度 経度 標高 標高\n360636.0 1400518.0 10 10.2 A\n360637 1400519 20 -9999.\n",
    "SIMA": "G00,01,site,\nA00,\nA01,1,A,100.0,200.0,10.0,\nA01,2,B,110.0,200.0,,\nA99,\n",
}


@pytest.mark.parametrize("sample", SAMPLES)
def test_damaged_text(saved, sample):
    saved(DNA_STATIONS, "file.stn")
    counts = outcomes(lambda copy: import_network(saved(copy)), damaged(SAMPLES[sample].encode(), COPIES))
    assert counts["read"] and counts["refused"]


def test_a_damaged_station_file(saved):
    counts = outcomes(lambda copy: import_network(saved(copy, "a.stn")), damaged(DNA_STATIONS.encode(), COPIES))
    assert counts["read"] and counts["refused"]


def test_damaged_dynaml(saved):
    saved(DNA_STATIONS, "a.stn")
    network = import_network(saved(DNA_MEASUREMENTS, "a.msr"))
    content = export_network("a.xml", network.points, [network.observations]).content
    counts = outcomes(lambda copy: import_network(saved(copy, "b.xml")), damaged(content, COPIES))
    assert counts["read"] and counts["refused"]


def test_a_damaged_workbook(saved):
    members = workbook({"a": [["id", "east", "north"], [(7, 0), 1.5, 2.5], ["B", 3, (0.5, 1)]]}, ["000", "h:mm"])
    copies = [zipped({**members, name: copy}) for name in members for copy in damaged(members[name], COPIES // 5)]
    counts = outcomes(lambda copy: import_network(saved(copy)), [*copies, *damaged(zipped(members), COPIES)])
    assert counts["read"] and counts["refused"]


def test_damaged_archives(saved):
    content = SAMPLES["SIMA"].encode()
    assert outcomes(lambda copy: files.read_bytes(saved(copy)), damaged(gzip.compress(content), COPIES))["refused"]
    assert outcomes(lambda copy: list(files.zip_members(copy, "a")), damaged(zipped({"a": content}), COPIES))["refused"]


def test_a_file_past_the_limit_is_refused_unread(saved):
    path = saved("")
    with open(path, "r+b") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    tracemalloc.start()
    with pytest.raises(InputError, match="larger than the limit of 1024 MB"):
        import_network(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"xl/workbook.xml": content})])
def test_an_archive_that_unpacks_past_the_limit_is_refused(saved, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        import_network(saved(pack(b" " * 2**21)))


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"xl/workbook.xml": content})])
def test_an_archive_that_swells_too_much_is_refused_in_little_memory(saved, pack):
    path = saved(pack(bytes(limits.FREELY_UNPACKED_BYTES + 1)))
    tracemalloc.start()
    with pytest.raises(InputError, match="limit of 64 MB for its size"):
        import_network(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < limits.FREELY_UNPACKED_BYTES * 0.6


def test_a_damaged_japanese_list(saved):
    content = "成果\n1,T1,2443.25,-7024.5,9,2.5\n2,T2,2444.5,-7024.0,9,3.5,杭\n".encode()
    counts = outcomes(lambda copy: import_network(saved(copy), crs="EPSG:6677"), damaged(content, COPIES))
    assert counts["read"] and counts["refused"]


def test_too_many_xml_elements_are_refused_before_they_are_made(saved, monkeypatch):
    monkeypatch.setattr(limits, "MAX_XML_ELEMENTS", 10)
    with pytest.raises(InputError, match="limit of 10 XML elements"):
        import_network(saved(gama_local()))


@pytest.mark.parametrize("filler", ["1", " ", '"', "(", "1,"])
def test_an_endless_cell_is_refused(saved, filler):
    with pytest.raises(InputError):
        import_network(saved(f"from;to;direction\nA;B;1{filler * 300_000}x\n"))
