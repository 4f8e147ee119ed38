import json
import typing

import hilctl
import pytest
from hilctl._results import Table

NAMES = ["007", "NA", "=1+1", 'a, "b"']


def test_a_records_grants_add_up_to_its_result(testbed, tmp_path):
    record = tmp_path / "a.rec"
    result = hilctl.sim(testbed("names"), slots=400, record=record)
    grants = hilctl.read_record(record)
    rates = grants.groupby("link")["delivered_bps"].sum() / 400
    assert list(result.links.index) == NAMES
    assert rates[NAMES].tolist() == result.links["rate_bps"].tolist()
    assert set(grants["rate"]) == {"fast"}


@pytest.mark.parametrize("table", typing.get_args(Table))
def test_every_table_loads(testbed, tmp_path, table):
    record = tmp_path / "a.rec"
    hilctl.sim(testbed("names"), lambda seen: [1, 2, 3, 4], slots=40,
               record=record)
    frame = hilctl.read_record(record, table)
    rows = {"reports": 160, "agent": 160, "prices": 2, "events": 0}
    assert len(frame) == rows.get(table, 40)
    assert set(frame.get("link", [])) <= set(NAMES)


def test_no_report_is_no_number(testbed, tmp_path):
    hilctl.sim(testbed("packets"), slots=500, record=tmp_path / "a.rec")
    for table in ("grants", "reports"):
        frame = hilctl.read_record(tmp_path / "a.rec", table)
        gone = frame[frame["link"] == "gone"]
        assert len(gone) > 0 and gone["snr_db"].isna().all()


def test_a_saved_result_loads(testbed, tmp_path):
    path = tmp_path / "result.json"
    path.write_text(json.dumps(dict(hilctl.sim(testbed("packets"), slots=99))))
    result = hilctl.read_result(path)
    assert result.links.loc["b", "queue.offered_bps"] > 0
    assert "a.max_avg_power" in result.promises.index
    with pytest.raises(KeyError, match="links, promises"):
        result.frame("policies")


def test_what_is_no_record_is_refused(eight):
    with pytest.raises(hilctl.Error, match="eight.yaml"):
        hilctl.read_record(eight)
    with pytest.raises(hilctl.Error, match="read_record"):
        hilctl.read_result(eight)


def test_no_promises_still_have_their_columns(testbed):
    assert hilctl.sim(testbed("plain"), slots=9).promises["state"].empty
