import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meternet.errors import BadInput
from meternet.spec.trace import MAX_ROWS, parse_trace, read_trace

ROWS = [(0, {"delay_s": 0.04, "loss": 0.025, "rate_bps": 150e3}), (1.5, {"loss": 1})]


@pytest.mark.parametrize(
    "text",
    [
        "time,delay,loss,rate\n0s,40ms,2.5%,150kbit\n1.5s,,100%,\n",
        "time_s,delay_ms,loss_percent,rate_kbit\r\n0,40,2.5,150\r\n1.5,,100\r\n,,,\r\n",
        "Time (s);Delay (ms);Loss (%);Rate [kbit/s]\n0;40;2,5;150\n1,5;;100;",
        '# a drive test\n\n"at", "delay", loss_%, rate\r0, 40 ms, 2.5, 150kbps\r1500ms,,100%',
        "rate_bps\ttime_s\tloss_pct\tdelay_s\n1.5E+05\t0\t2.5\t4e-2\n\t1.5\t100\t\n",
        "# TIME_S,DELAY_MS,LOSS_PCT,rate_kbit\n0,40,2.5,150\n#1,9\n1.5,,100",
        "time_s;delay_s;loss_%;rate_kbit\n0;0.040;2.500;150.000\n1.500;;100",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_trace_is_read_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    assert [(row.at_s, row.given) for row in read_trace(tmp_path / "t.csv").rows] == ROWS


def test_a_rate_can_be_lifted():
    assert parse_trace("time,rate\n1s,unlimited", "t")[0].given == {"rate_bps": math.inf}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "1: a trace needs a heading"),
        ("time,delay\n", "1: a trace needs a heading"),
        ("0s,40ms\n", "1: unknown column '0s'"),
        ("time,dealy\n", "1: unknown column 'dealy'; did you mean 'delay'?"),
        ("time,delay_ns\n", "1: unknown unit in the column 'delay_ns'"),
        ("delay,loss\n", "1: the heading needs time"),
        ("time,delay,delay_ms\n", "1: there are two columns for delay"),
        ("time,loss\n0s,0.1", "2: loss: 0.1 needs a unit: it could mean 0.1% or 10%"),
        ("time,loss\n\n1s,1%\n1s,2%", "4: time must rise"),
        ("time,loss\n,1%", "2: this row has no time"),
        ("time,loss\n0s,1,5%", "2: this row has 3 cells, and the heading has 2"),
        ("time,rate\n0s,0", "2: rate: must be more than 0"),
        ('time,rate\n0s,"1', "2: not valid CSV"),
        ("time_s;rate_bps\n0;1.500,5", "2: rate: expected a rate"),
        ("time_s;rate_kbit\n0;1.000", "2: the point in 1.000 could mark thousands"),
        ("time_s;delay_ms\n0.5;4,5\n2;1.250", "3: the point in 1.250 could mark thousands"),
        ("time_s,loss_%\n0,1\n#REF!,100", "3: time: expected a duration"),
        ("time_s;loss_%\n0;1\n#N/A;100", "3: time: expected a duration"),
    ],
)
def test_a_mistake_is_told_with_its_line(text, message):
    with pytest.raises(BadInput) as refusal:
        parse_trace(text, "t.csv")
    assert str(refusal.value).startswith(f"t.csv:{message}")


def test_the_rows_have_a_limit():
    rows = "".join(f"{n},1\n" for n in range(MAX_ROWS + 1))
    with pytest.raises(BadInput, match="at most 20,000 rows"):
        parse_trace(f"time_s,delay_ms\n{rows}", "t.csv")


@given(
    st.sampled_from(["", "time,delay,rate\n", "time_s;loss_%\n"]),
    st.text('0123456789,;.-e%"#ms \t\r\n\0') | st.text(),
)
def test_any_text_is_read_or_refused(heading, body):
    try:
        rows = parse_trace(heading + body, "t.csv")
    except BadInput:
        return
    assert all(value >= 0 for row in rows for value in (row.at_s, *row.given.values()))
