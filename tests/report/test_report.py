import dataclasses
import json
import re
import shutil

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import receiver
from receiver.formats._truth import read_truth
from receiver.report import _figures as figures
from receiver.report._page import write_page
from receiver.report.plots import _drawing as draw

from helpers import gnssrx, needs_program, shared

TRUTH = (54.3233, 10.1228, 62)
MARKUP = "<img src=x onerror=alert(1)><b id=injected>&amp;$x^$.bin"
BROWSER_FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def result(kiel_folder):
    """With two channels, as each takes a while to draw."""
    whole = receiver.load(kiel_folder)
    return dataclasses.replace(whole, tracks=[whole.tracks[0], whole.tracks[-1]])


@pytest.mark.slow
def test_the_page_in_a_browser(result, tmp_path):
    marked = dataclasses.replace(
        result, summary=result.summary | {"source": MARKUP, "warnings": [MARKUP]}
    )
    path = write_page(tmp_path, marked, read_truth(TRUTH))
    complaints, requests = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=needs_program("chromium"), args=BROWSER_FLAGS
        )
        page = browser.new_page(viewport={"width": 900, "height": 700})
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: complaints.append(what))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())

        assert page.inner_text("#verdict").startswith("449 fixes from 18 satellites.")
        assert "Against the truth: horizontal 0.0" in page.inner_text("#verdict")
        assert page.inner_text("#funnel").split()[:4] == ["68", "searched", "18", "acquired"]
        assert page.locator("#ephemerides tr").count() == 19
        assert MARKUP in page.inner_text("h1")
        assert page.locator("#injected").count() == 0
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) == 10
        assert min(widths) > 1000
        assert page.evaluate("document.documentElement.scrollWidth") <= 900
        page.click("a[href='#G32-L1CA']")
        assert page.evaluate("window.scrollY") > 2000
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]


def visible_texts(ax):
    texts = [ax._left_title, ax.xaxis.label, ax.yaxis.label] if ax.axison else [ax._left_title]
    for axis in (ax.xaxis, ax.yaxis) if ax.axison else ():
        low, high = sorted(axis.get_view_interval())
        texts += [tick.label1 for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
    texts += [*ax.texts, *(ax.get_legend().get_texts() if ax.get_legend() else ())]
    return [text for text in texts if text.get_text() and text.get_visible()]


@pytest.mark.slow
def test_axes_have_units_and_no_text_overlaps_or_is_cut(result):
    unitless = {"", "Satellite", "Value as stored", "Share of the prompt", "Dilution of precision"}
    with figures.style():
        for sheet in figures.sheets(with_events(result), read_truth(TRUTH)):
            figure = sheet.draw()
            FigureCanvasAgg(figure).draw()
            labels = {label for ax in figure.axes for label in (ax.get_xlabel(), ax.get_ylabel())}
            assert all(label.endswith(")") for label in labels - unitless), sheet.name
            texts = [text for ax in figure.axes for text in visible_texts(ax)]
            boxes = np.array([text.get_window_extent().padded(-1).get_points() for text in texts])
            assert np.all((boxes >= 0) & (boxes <= figure.bbox.max)), sheet.name
            apart = (boxes[:, None, 1] < boxes[None, :, 0]).any(axis=2)
            clashes = np.argwhere(np.triu(~apart & ~apart.T, 1))
            assert [(texts[a].get_text(), texts[b].get_text()) for a, b in clashes] == [], (
                sheet.name
            )


def with_events(result):
    spoofing = {"kind": "spoofing", "start_s": 30, "end_s": 45, "true_path": False}
    jamming = {"kind": "jamming", "start_s": 10, "end_s": 13, "jammer": "tone", "power_db": 20}
    events = [event | {"evidence": [MARKUP]} for event in (jamming, spoofing)]
    return dataclasses.replace(result, summary=result.summary | {"events": events})


@pytest.mark.slow
def test_events_get_a_timeline_with_their_evidence_as_text(result, tmp_path):
    text = write_page(tmp_path, with_events(result), None).read_text()
    assert re.findall('<figure id="figure-(.*?)"', text)[0] == "timeline"
    assert "Jamming from 10.0 to 13.0 s" in text
    assert "the fixes may follow the counterfeit" in text
    assert text.count("<li>&lt;img src=x") == 2
    assert "<b id" not in text


def test_events_are_spans_on_the_timeline_and_on_position_and_cn0(result):
    marked = with_events(result)
    axes = next(figures.sheets(marked, None)).draw().axes
    assert len(axes) == 4
    receiver.plots.position(up := Figure().add_subplot(), marked, "up")
    receiver.plots.cn0(cn0 := Figure().add_subplot(), marked, "E01")
    for ax in *axes, up, cn0:
        boxes = [path.get_extents() for one in ax.collections for path in one.get_paths()]
        assert {(10, 13), (30, 45)} <= {(box.x0, box.x1) for box in boxes}


def an_hour_of(result):
    """The 45 s over and over, with 0.1 s of signal and three fixes missing at 2000 s."""
    track, fixes = result.tracks[0], np.tile(result.fixes[2:], 81)[:36_000]
    rows = np.tile(track.history[100:], 82)[:180_000]
    rows["period"] = 5 * np.arange(len(rows))
    rows["sample"] = rows["period"] * 0.004 * track.rate_hz
    rows["prompt"][100_000:100_005] = 0
    fixes["recording_time_s"] = 0.1 * np.arange(len(fixes))
    return dataclasses.replace(
        result,
        summary=result.summary | {"duration_s": 3600},
        fixes=np.delete(fixes, np.s_[20_000:20_003]),
        tracks=[dataclasses.replace(track, history=rows, symbols=np.tile(track.symbols, 80))],
    )


@pytest.mark.parametrize(
    ("plot", "arguments"), [("availability", ()), ("cn0", ("E01",)), ("position", ("up",))]
)
def test_a_tenth_of_a_second_stays_visible_in_an_hour(result, plot, arguments):
    figure = Figure((6, 2))
    ax, canvas = figure.add_subplot(), FigureCanvasAgg(figure)
    getattr(receiver.plots, plot)(ax, an_hour_of(result), *arguments)
    assert all(len(line.get_xdata()) <= 1500 for line in ax.lines)
    canvas.draw()
    row = np.asarray(canvas.buffer_rgba())[:, :, :3].astype(float)[
        int(canvas.get_width_height()[1] * 0.6)
    ]
    if plot == "availability":
        reddish = np.linalg.norm(row - 255 * np.array(to_rgb(draw.RED)), axis=1) < 130
    else:
        reddish = row[:, 0] - row[:, 2] > 30
    found_s = ax.transData.inverted().transform([(x, 0) for x in np.flatnonzero(reddish)])[:, 0]
    assert found_s == pytest.approx(2000, abs=20)


@pytest.mark.slow
def test_an_hours_report_is_about_as_large(result, tmp_path):
    one = dataclasses.replace(result, tracks=result.tracks[:1])
    short, long = (
        write_page(tmp_path, each, None).stat().st_size for each in (one, an_hour_of(result))
    )
    assert long < 1.3 * short < 1.5e6


@pytest.mark.slow
def test_a_report_without_a_fix_or_a_recording(tmp_path):
    np.random.default_rng(0).normal(0, 20, 16_000).astype(np.int8).tofile(tmp_path / MARKUP)
    gnssrx("run", tmp_path / MARKUP, "--format", "ci8", "--rate", "4e6", "-o", tmp_path / "out")
    (tmp_path / MARKUP).unlink()
    kinds = "--figures", "png", "--figures", "svg", "--figures", "pdf"
    assert gnssrx("report", tmp_path / "out", *kinds).exit_code == 0
    text = (tmp_path / "out/report.html").read_text()
    assert "No fix: 32 searched, 0 acquired" in text
    assert "<b id" not in text
    starts = {path.name: path.read_bytes()[:4] for path in (tmp_path / "out/figures").glob("01-*")}
    assert starts == {
        "01-recording.png": b"\x89PNG",
        "01-recording.svg": b"<?xm",
        "01-recording.pdf": b"%PDF",
    }


@pytest.mark.slow
def test_reports_of_solve_and_decode(tmp_path):
    station = shared("vectors/stations/kms3-2022-06-08-rinex4")
    receiver.solve(station / "obs.rnx.gz", station / "nav.rnx.gz", tmp_path / "solve")
    receiver.decode(shared("vectors/inav-urban/inav.csv.gz"), tmp_path / "decode", message="inav")
    pages = [receiver.write_report(tmp_path / name).read_text() for name in ("solve", "decode")]
    assert [re.findall('<figure id="figure-(.*?)"', page) for page in pages] == [
        ["sky-and-ground", "east-north-up", "residuals-dop-clock"],
        ["pages"],
    ]


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("summary.json", None, "not a result folder"),
        ("summary.json", "[]", "damaged"),
        ("summary.json", json.dumps({"format_version": 99, "gnssrx_version": "9"}), "Upgrade"),
        ("tracking.npz", "PK", "tracking.npz is missing or damaged"),
        ("fixes.csv", None, "fixes.csv does not exist"),
    ],
)
def test_a_damaged_folder_is_explained(kiel_folder, tmp_path, name, content, said):
    folder = shutil.copytree(kiel_folder, tmp_path / "copy")
    (folder / name).unlink() if content is None else (folder / name).write_text(content)
    outcome = gnssrx("report", folder)
    assert outcome.exit_code == 2
    assert said in outcome.stderr


@pytest.mark.parametrize("clock", ["recording_time_s", "utc", "gps_week;gps_tow_s"])
def test_a_true_path_may_be_timed_in_three_ways(result, tmp_path, clock):
    ends = {
        "recording_time_s": ("10", "20"),
        "utc": ("2020-06-25 15:23:32", "2020-06-25T15:23:42Z"),
    }
    first, last = ends.get(clock, ("2111;401030", "2111;401040"))
    text = (
        f"{clock};Lat_deg;lon_deg;height_m\n{first};54.3233;10.1228;62\n{last};54.3233;10.1228;52\n"
    )
    (tmp_path / "path.csv").write_text(text, encoding="utf-16")
    up_m = read_truth(tmp_path / "path.csv").errors_m(result.fixes)[:, 2]
    assert np.isnan(up_m[[90, 210]]).all()
    assert up_m[148] == pytest.approx(5, abs=0.2)
