import numpy as np
import pyabf
import pytest
import quantities as pq
from support import RECORDINGS, needs_recordings

import neo_ai2
from neo_ai2 import AI2Warning

CURRENT = np.random.default_rng(0).normal(0, 2, 300).round(3)
TIMES = 2 + np.arange(300) / 1e4
ROWS = "".join(f"{t:.4f},{i:.3f}\n" for t, i in zip(TIMES, CURRENT, strict=True))
CLEAN = "Time (s),I (pA)\n" + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
COLUMN = "".join(f"{i:.3f}\n" for i in CURRENT)
silent = pytest.mark.filterwarnings("error::neo_ai2.AI2Warning")


@pytest.fixture
def read(tmp_path):
    def read(content, name="patch.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [list(s.analogsignals) for s in neo_ai2.read(path, **options).segments]

    return read


def table(titles, *columns, form="%.4f"):
    return (
        titles + "\n" + "".join(",".join(form % x for x in row) + "\n" for row in np.c_[*columns])
    )


def each_line(text, form):
    return "".join(form.format(*line.split(",")) + "\n" for line in text.splitlines())


FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", " "),
    "aligned": each_line(CLEAN, "{:>12}{:>12}"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted": each_line(CLEAN, '"{}","{}"'),
    "quoted decimal commas": each_line(CLEAN, '"{}"@"{}"').replace(".", ",").replace("@", ","),
    "trailing separators": each_line(CLEAN, "{},{},"),
    "trailing separators in rows": "Time (s),I (pA)\n" + each_line(ROWS, "{},{},"),
    "time last": each_line(CLEAN, "{1},{0}"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without bom": CLEAN.encode("utf-16-be"),
    "code page": ("Meßreihe bei 22 °C\n" + GERMAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.rstrip(),
    "minus signs": CLEAN.replace("-", "−"),
    "title rows": "Patch 3, cell 2\n2024\nGain,50\n\n" + CLEAN,
    "padded title": "Patch 3,\n,\n" + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n", 5) + ",\n \n",
    "comments": "# exported today\n# Time (s),I (pA)\n" + ROWS + "# end\n",
    "units row": "Time,I\ns,pA\n" + ROWS,
    "units and comments": "Time,I\n(s),(pA)\nclock,first patch\n" + ROWS,
    "square brackets": "t [sec],I [pA]\n" + ROWS,
    "slashes": "t / s,I/pA\n" + ROWS,
    "underscores": "time_s,I_pa\n" + ROWS,
    "capitals": "TIME (S),I (PA)\n" + ROWS,
    "milliseconds": table("Time (ms),I (pA)", TIMES * 1e3, CURRENT),
    "microseconds": table("Zeit (µs),I (pA)", TIMES * 1e6, CURRENT).encode("cp1252"),
    "exponents": table("Time (s),I (pA)", TIMES, CURRENT, form="%.18e"),
    "row numbers": table(",Time (s),I (pA)", np.arange(300), TIMES, CURRENT),
}


@silent
@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_table_gives_the_same_signal(read, form):
    ((signal,),) = read(FORMS[form], name="PATCH.TXT")
    assert (signal.name, signal.units, signal.sampling_rate) == ("I", pq.pA, 10 * pq.kHz)
    assert float(signal.t_start) == pytest.approx(2, abs=1e-12)
    np.testing.assert_array_equal(signal.magnitude[:, 0], CURRENT)


@silent
@pytest.mark.parametrize(
    "content",
    [
        COLUMN,
        COLUMN.replace(".", ","),
        "I\n" + COLUMN,
        "I,\n" + COLUMN.replace("\n", ",\n"),
        ",".join(COLUMN.split()),
    ],
    ids=["bare", "decimal commas", "title", "trailing separators", "one row"],
)
def test_one_column_needs_a_sampling_rate(read, content):
    with pytest.raises(ValueError, match=r"patch\.csv.*sampling_rate="):
        read(content)
    ((signal,),) = read(content, sampling_rate=20 * pq.kHz, units="nA")
    assert (signal.units, signal.sampling_rate) == (pq.nA, 20_000 * pq.Hz)
    np.testing.assert_array_equal(signal.magnitude[:, 0], CURRENT)


@pytest.mark.parametrize(
    ("rate", "start", "form"),
    [
        (30_000, 0, "%.5f"),
        (30_000, 0, "%.4f"),
        (20_000, 0, "%.4f"),
        (1e6 / 15, 0, "%.5f"),
        (1e6 / 15, 100, "%.5f"),
        (10_000, 0, "%.3f"),
        (44_100, 0, "%.5f"),
        (44_100, 9.9, "%.6g"),
        (20_000, 600, "float32"),
        (10_000, 1.7e9, "%.4f"),
    ],
)
def test_rounded_time_stamps_give_the_exact_rate(read, rate, start, form):
    times = start + np.arange(10_000) / rate
    stamps = times.astype(np.float32) if form == "float32" else [form % t for t in times]
    ((signal,),) = read(
        "t (s),I (pA)\n" + "".join(f"{t!s},{i % 7}.5\n" for i, t in enumerate(stamps))
    )
    assert float(signal.sampling_rate) == pytest.approx(rate, rel=1e-12)


@pytest.mark.parametrize("titles", ["Time (s),I (pA)", "recorded today"])
@pytest.mark.parametrize(
    "lost", [[150], [2], range(150, 200), [150, 160, 170, 180], [50, 140, 250]]
)
def test_a_gap_in_time_is_named_with_its_line(read, titles, lost):
    content = table(titles, np.delete(TIMES, lost), np.delete(CURRENT, lost))
    lines = "|".join(str(row - i + 2) for i, row in enumerate(lost))
    with pytest.raises(ValueError, match=rf"patch\.csv.*gap in time at line ({lines}),"):
        read(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("Time (s),I (pA)\n", "no table of numbers"),
        (CLEAN[:-3], "truncated"),
        (CLEAN[: CLEAN.rindex(",") + 1], "truncated"),
        (CLEAN[: CLEAN.rindex(",")] + "\n", "truncated"),
        (CLEAN + ROWS, "goes back at line 302"),
        (CLEAN.replace("2.0100,", "2.0100,x"), "line 102 has 'x.*column 2"),
        (CLEAN.replace("2.0000,", "2.0000,x"), "line 2 has 'x.*column 2"),
        (CLEAN.replace("2.0100,", "2.0100,1,"), "line 102 has 3 columns"),
        (CLEAN.replace("2.0100,", ","), "line 102 has no time"),
        (each_line(CLEAN, "{}"), "no numbers beside it"),
        (ROWS.replace(".", ","), "commas.*ambiguous"),
        ("136,5\n135,2\n48,7\n" * 20, "commas.*ambiguous"),
        (table("time,I (pA)", TIMES * 1e3, CURRENT), "steps of 0.1, has no known unit"),
        (bytes(range(256)), "binary"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_a_bad_table_is_named_with_the_cause(read, content, cause):
    with pytest.raises(ValueError, match=rf"patch\.csv: .*{cause}"):
        read(content)


def test_one_title_settles_that_commas_are_decimal(read):
    ((signal,),) = read("I (pA)\n" + "136,5\n48,7\n" * 30, sampling_rate=1e4)
    np.testing.assert_array_equal(signal.magnitude[:, 0], [136.5, 48.7] * 30)


def test_missing_samples_keep_their_place(read):
    cells = ["NA", "1.5", "", "#N/A", "nan", "2.5"]
    ((signal,),) = read("t (ms),I (pA)\n" + "".join(f"{t},{x}\n" for t, x in enumerate(cells)))
    np.testing.assert_array_equal(signal.magnitude[:, 0], [np.nan, 1.5, *[np.nan] * 3, 2.5])


@pytest.mark.parametrize("title", ["I", "I (furlongs)", "I (Pa)", "A", "I_NA", "-80 mV"])
def test_an_unknown_unit_stays_dimensionless_with_a_warning(read, title):
    with pytest.warns(AI2Warning, match=r"patch\.csv.*unit.*units="):
        ((signal,),) = read(f"Time (s),{title}\n{ROWS}")
    assert signal.units == pq.dimensionless


@pytest.mark.parametrize(("title", "amperes"), [("fA", 1e-15), ("μA", 1e-6), ("picoamps", 1e-12)])
def test_spellings_of_units(read, title, amperes):
    ((signal,),) = read(f"Time (s),I ({title})\n{ROWS}")
    np.testing.assert_allclose(signal.rescale(pq.A).magnitude[:, 0], CURRENT * amperes)


def test_time_without_a_unit_is_taken_as_seconds_only_with_a_warning(read):
    with pytest.warns(AI2Warning, match=r"taken as seconds \(10000 Hz\)"):
        ((signal,),) = read(ROWS, units="pA")
    assert signal.sampling_rate == 10 * pq.kHz


@silent
@pytest.mark.parametrize("scale", [1, 1e3, 1e6])
def test_the_sampling_rate_settles_the_unit_of_time(read, scale):
    ((signal,),) = read(table("time,I (pA)", TIMES * scale, CURRENT), sampling_rate=1e4)
    assert (signal.sampling_rate, signal.t_start) == (10 * pq.kHz, 2 * pq.s)


@pytest.mark.parametrize("option", [{"sampling_rate": 5000}, {"units": "nA"}])
def test_what_the_file_states_holds_against_an_argument(read, option):
    with pytest.warns(AI2Warning, match="its own.*used, not the"):
        ((signal,),) = read(CLEAN, **option)
    assert (signal.sampling_rate, signal.units) == (10 * pq.kHz, pq.pA)


def test_text_beside_and_after_the_table_is_ignored_with_a_warning(read):
    with pytest.warns(AI2Warning) as caught:
        ((signal,),) = read(each_line(CLEAN, "{},{},shut") + "Mean,0.1\n")
    assert "line 302" in str(caught[0].message)
    assert "column 3 holds text" in str(caught[1].message)
    np.testing.assert_array_equal(signal.magnitude[:, 0], CURRENT)


@pytest.mark.parametrize(
    ("titles", "columns", "layout"),
    [
        ("Sweep 1,Sweep 2,Sweep 3,Sweep 4", "auto", [[0], [1], [2], [3]]),
        ("I_trace1,V_trace1,I_trace2,V_trace2", "auto", [[0, 1], [2, 3]]),
        ("I (pA),I (pA),V (mV),V (mV)", "auto", [[0, 2], [1, 3]]),
        ("a,b,c,d", "auto", [[0, 1, 2, 3]]),
        ("a,b,c,d", "sweeps", [[0], [1], [2], [3]]),
        ("Trace 1,Trace 2,Trace 3,Trace 4", "channels", [[0, 1, 2, 3]]),
    ],
)
def test_columns_are_sweeps_or_channels(read, titles, columns, layout):
    content = table("Time (s)," + titles, TIMES, *np.tile(np.arange(4), (300, 1)).T)
    assert [
        [signal[0, 0].item() for signal in sweep] for sweep in read(content, columns=columns)
    ] == layout


def test_sweeps_may_have_their_own_time_column_and_length(read):
    lines = table("t (s),I (pA),t (s),I (pA)", TIMES, CURRENT, TIMES + 1, -CURRENT).splitlines()
    lines[101:] = [line.rsplit(",", 2)[0] + ",," for line in lines[101:]]
    (first,), (second,) = read("\n".join(lines) + "\n")
    assert (len(first), first.t_start, second.t_start) == (300, 2 * pq.s, 3 * pq.s)
    np.testing.assert_array_equal(second.magnitude[:, 0], -CURRENT[:100])


def test_atf_has_named_channels_and_start_times(read):
    header = (
        'ATF\t1.0\n2\t5\n"SweepStartTimesMS=0.000,1500.000"\n"Signals="\t"Im"\t"Vm"\t"Im"\t"Vm"\n'
    )
    titles = '"Time (ms)","Trace #1 (pA)","Trace #1 (mV)","Trace #2 (pA)","Trace #2 (mV)"'
    body = table(titles, np.arange(300) * 0.015, *(CURRENT + i for i in range(4)))
    _, (current, voltage) = read(header + body.replace(",", "\t"), name="a.atf")
    assert (current.name, current.units, voltage.name, voltage.units) == ("Im", pq.pA, "Vm", pq.mV)
    assert (current.t_start, float(current.sampling_rate)) == (1.5 * pq.s, pytest.approx(1e6 / 15))
    np.testing.assert_allclose(voltage.magnitude[:, 0], CURRENT + 3)


@needs_recordings
@pytest.mark.parametrize(
    ("name", "rate", "skip"),
    [
        *((f"labelled/outfinaltest{n}.csv", 1e4, 0) for n in (1, 10, 78, 328, "985sined")),
        ("biological/pyr.csv", 5e3, 0),
        ("formats/ced_signal_export.csv", 1e4, 2),
    ],
)
def test_real_tables_agree_with_numpy(name, rate, skip):
    times, *columns = np.loadtxt(RECORDINGS / name, delimiter=",", skiprows=skip).T
    (segment,) = neo_ai2.read(RECORDINGS / name).segments
    for signal, column in zip(segment.analogsignals, columns, strict=True):
        assert (float(signal.sampling_rate), float(signal.t_start)) == (rate, times[0])
        np.testing.assert_array_equal(signal.magnitude[:, 0], column)


@needs_recordings
@pytest.mark.parametrize("name", ["ip3r.dat", "nanopore.csv"])
def test_real_columns_agree_with_numpy(name):
    path = RECORDINGS / "biological" / name
    (signal,) = neo_ai2.read(path, sampling_rate=2e4, units="pA").segments[0].analogsignals
    np.testing.assert_array_equal(signal.magnitude[:, 0], np.loadtxt(path))


@needs_recordings
def test_a_real_atf_agrees_with_pyabf():
    path = RECORDINGS / "formats/18702001-step.atf"
    signals = [s for segment in neo_ai2.read(path).segments for s in segment.analogsignals]
    assert [signal.name for signal in signals] == ["IN 0", "IN 1"] * 3
    np.testing.assert_allclose([s.magnitude[:, 0] for s in signals], pyabf.ATF(path).data, 1e-6)
