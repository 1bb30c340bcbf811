"""InfluxDB's annotated CSV."""

import json

import pytest

from sdcor_stream.errors import UsageError
from tests.support.commands import sdcor
from tests.support.reading import read_file

TABLES = """\
#group,false,false,false,false,true,true
#datatype,string,long,dateTime:RFC3339,double,string,string
#default,mean,,,,,
,result,table,_time,_value,_field,rack
,,0,2026-01-01T00:00:00Z,20.5,temp,007
,,1,2026-01-01T00:00:00Z,21.25,temp,12
,,1,2026-01-01T00:01:00Z,21.5,temp

#group,false,false,false,false,true,true
#datatype,string,long,dateTime:RFC3339,string,string,string
#default,last,,,,,
,result,table,_time,_value,_field,rack
,,2,2026-01-01T00:00:00Z,fine,state,12

#group,false,false,true,true,true,false,false
#datatype,string,long,string,string,string,long,dateTime:RFC3339
#default,max,,,,north,,
,result,table,rack,_field,site,_value,_time
,,3,12,"fan, left",,1400,2026-01-01T00:02:00Z
"""


def read(tmp_path, text, **options):
    (tmp_path / "in.csv").write_text(text)
    return read_file(tmp_path / "in.csv", **options)


@pytest.mark.parametrize("is_resaved", [False, True])
def test_each_table_is_read_by_its_own_head(tmp_path, caplog, is_resaved):
    text = TABLES
    if is_resaved:
        text = (
            text.replace(",", ";").replace(".", ",").replace("fan;", "fan,").replace("\n", "\r\n")
        )
    reading = read(tmp_path, text, keep=("result", "rack", "_field", "site"))
    assert (reading.names, reading.matrix.tolist()) == (["_value"], [[20.5], [21.25], [1400]])
    assert [list(kept.values()) for kept in reading.kept] == [
        ["mean", "007", "temp", None],
        ["mean", "12", "temp", None],
        ["max", "12", "fan, left", "north"],
    ]
    assert reading.errors == {"line 7": "6 cells where 7 are expected"}
    assert caplog.text.count("'_value' is text, as at line 12") == 1


def test_an_export_that_ends_in_an_error_is_refused(tmp_path):
    error = "\n#datatype,string,string\n,error,reference\n,query timed out,576\n"
    with pytest.raises(UsageError, match=r"Below line 22, .* data is incomplete"):
        read(tmp_path, TABLES + error)


def test_pivoted_tables_are_scored_as_series():
    text = ""
    for host, names in (("a", "temp,load"), ("b", "load,temp")):
        text += "#datatype,string,long,dateTime:RFC3339,string,double,double\n"
        text += f",result,table,_time,host,{names}\n"
        for minute in range(60):
            cells = [20 + minute % 3 + 500 * (host == "b" and minute == 55), 5 + minute % 2]
            cells = map(str, cells if host == "a" else cells[::-1])
            text += f",_result,0,2026-01-01T00:{minute:02}:00Z,{host},{','.join(cells)}\n"
    done = sdcor("score", "-", "--group-by", "host", "--time", "_time", stdin=text)
    worst = max(map(json.loads, done.stdout.splitlines()), key=lambda score: score["score"])
    assert (worst["row"], worst["group"], worst["time"]) == (116, {"host": "b"}, 1_767_228_900_000)
    assert (worst["reasons"][0]["feature"], worst["reasons"][0]["value"]) == ("temp", 521)
