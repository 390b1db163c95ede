"""Long input is taken in batches, whose seams must not show."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from datumworks.core.errors import InputError
from datumworks.core.formats import safe_xml
from datumworks.core.formats.tables import table_of_text
from datumworks.core.network.reading import read_network
from datumworks.core.table import Table

RECORDS = "<!-- é -->\n<a k='v'>\n" + "".join(f"<b><c>{index}</c></b>\n" for index in range(20)) + "</a>\n"


@pytest.fixture(autouse=True, scope="module")
def small_batches():
    with pytest.MonkeyPatch.context() as patch:
        for module in ("arrays", "table", "formats.delimited"):
            patch.setattr(f"datumworks.core.{module}.CELLS_AT_ONCE", 3)
        yield


@given(st.integers(1, 500))
def test_streamed_xml_gives_each_record_whole_and_once(chunk):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(safe_xml, "_CHUNK", chunk)
        root, children = safe_xml.stream_xml(RECORDS, "a.xml")
        assert root.attributes == {"k": "v"}
        assert [(each.line, each.number("c")) for each in children] == [(index + 3, index) for index in range(20)]
        with pytest.raises(InputError, match=r"line 22.*damaged"):
            list(safe_xml.stream_xml(RECORDS[:-10], "a.xml")[1])


@pytest.mark.parametrize(("last", "note"), [("9,9.5,x", "x"), ('9,9.5,"x, y"', "x, y"), ("9,9.5", "")])
def test_an_unusual_row_after_plain_batches(last, note):
    table = table_of_text("\n".join(["id,height,note", *(f"{row},{row}.5,n" for row in range(9)), last]), "a").table
    assert table.numbers("height").tolist() == [row + 0.5 for row in range(10)]
    assert table.texts("note").tolist() == ["n"] * 9 + [note]


@given(st.lists(st.tuples(st.sampled_from(["B", " B", "7", "７", 7.0, "A"]), st.sampled_from("CDE")), min_size=1))
def test_each_end_finds_its_point_and_new_points_are_sorted(rows):
    start, end = np.array(rows, dtype=object).T
    table = Table({"from": start, "to": end, "dh": np.ones(len(rows))})
    network = read_network(Table({"id": ["D", "A"]}), [table])
    ids, plain = network.points.ids, [{" B": "B", "７": "7", 7.0: "7"}.get(each, each) for each in start]
    assert ids[network.observations.start].tolist() == plain == table.ids("from").tolist()
    assert ids[network.observations.end].tolist() == end.tolist()
    assert ids.tolist() == ["D", "A", *sorted({*plain} - {"A"}), *sorted({*end} - {"D"})]
