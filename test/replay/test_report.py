"""The report in a real browser, and the thinning of long drives."""

import json
import re
import shutil
from contextlib import ExitStack

import numpy as np
import pytest

from radar_imu_ego import Config, Estimator
from radar_imu_ego.diagnosis.verdict import Verdict
from radar_imu_ego.estimate import COLUMNS, INDEX
from radar_imu_ego.finding import Finding
from radar_imu_ego.geometry.mounts import mount_from_pose
from radar_imu_ego.replaying.outputs import ESTIMATE, REPORT, ReplayOutputs
from radar_imu_ego.replaying.scores import Scorer
from radar_imu_ego.replaying.summary import write_summary
from radar_imu_ego.report.page import Curve, Page
from radar_imu_ego.report.thinning import BUCKETS, Decimator
from radar_imu_ego.report.verdict import verdict_page
from radar_imu_ego.simulation import truck

NASTY = '</script><img src=x onerror="document.title=1"><!--'
COLOURED = """canvas => {
    const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((red, i) => i % 4 == 0 && Math.abs(red - data[i + 2]) > 100).length;
}"""


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright drives the browser")
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if not program:
        pytest.skip("no browser: install chromium")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Opens a file offline, and fails on any error or any request beyond the file itself."""
    tab, trouble = browser.new_page(offline=True, viewport={"width": 1300, "height": 900}), []
    tab.on("pageerror", trouble.append)
    tab.on("console", lambda message: message.type != "error" or trouble.append(message))
    tab.on("request", lambda request: request.url.endswith(".html") or trouble.append(request))

    def go(path, ready="figure[data-view]"):
        tab.goto(path.as_uri())
        tab.wait_for_selector(ready)
        return tab

    yield go
    tab.close()
    assert not trouble


def boxes(svg, selector):
    """Centre and size on the screen."""
    box = "b => [b.x + b.width / 2, b.y + b.height / 2, b.width, b.height]"
    script = f"all => all.map(e => e.getBoundingClientRect()).map({box})"
    return np.array(svg.locator(selector).evaluate_all(script))


def view(figure):
    return json.loads(figure.get_attribute("data-view"))


def test_every_plot_of_a_replay_is_drawn(visit, replayed):
    tab = visit(replayed / "report.html")
    sections = ["Velocity", "Attitude", "Road profile", "Path", "Biases", "Sensors", "Errors"]
    assert tab.locator("h2").all_inner_texts()[:7] == sections
    assert tab.inner_text(".verdict").startswith("Trustworthy")
    assert tab.locator(".verdict").bounding_box()["y"] < 200
    assert "100.0% OK" in tab.inner_text(".opening") and "slope" in tab.inner_text(".opening table")
    titles = tab.locator("figcaption").all_inner_texts()
    assert {"Innovations of rear_left", "Error of vx", "Bank by distance"} <= set(titles)
    assert min(tab.locator("canvas").evaluate_all(f"all => all.map({COLOURED})")) > 100
    low, high = view(tab.locator("figure").first)[1]
    assert 5 < low < 10 < high < 15  # m/s


def test_zooming_is_shared_and_can_be_undone(visit, replayed):
    tab = visit(replayed / "report.html")
    first, second = tab.locator("figure").all()[:2]
    first.scroll_into_view_if_needed()
    whole, box = view(first), first.locator("canvas").bounding_box()
    y = box["y"] + 80
    tab.mouse.move(box["x"] + 200, y)
    tab.mouse.down()
    tab.mouse.move(box["x"] + 300, y)
    tab.mouse.up()
    start, end = view(first)[0]
    assert 2 < start < 4 < end < 7 and view(second)[0] == [start, end]
    tab.keyboard.press("+")
    assert np.ptp(view(second)[0]) == pytest.approx((end - start) / 2)
    tab.mouse.dblclick(box["x"] + 200, y)
    assert view(first) == whole
    drawn = first.locator("canvas").evaluate(COLOURED)
    first.get_by_role("button", name="estimate").click()
    assert first.locator("canvas").evaluate(COLOURED) < drawn / 2


def test_users_text_stays_text(visit, tmp_path):
    page = Page(NASTY)
    for add in (page.heading, page.text, page.code):
        add(NASTY)
    page.table([NASTY], [[NASTY]])
    page.plot(NASTY, [Curve(NASTY, [1, 10], [1, np.nan], np.inf)], x_label=NASTY, log_x=True)
    page.plot("Nothing", [Curve("none", [], [])])
    page.write(tmp_path / "page.html")
    tab = visit(tmp_path / "page.html")
    assert tab.title() == NASTY and tab.locator("img").count() == 0
    for tag in ("h1", "h2", "main p", "pre", "th", "td", "figcaption", "button"):
        assert tab.locator(tag).first.text_content() == NASTY


def test_slope_pitch_and_grade_rise_together(visit, tmp_path):
    config = truck(kernel="numpy")
    rows = np.zeros((80, len(COLUMNS)))  # a steady climb, estimated a little too steep
    rows[:, 0], rows[:, INDEX["vx"]], rows[:, INDEX["grade_percent"]] = np.arange(80) / 10, 5, 10
    rows[:, [INDEX["pitch"], INDEX["road_pitch"]]] = -0.1
    truth = {"t": rows[:, 0], "road_pitch": np.full(len(rows), -0.09)}
    with ExitStack() as stack:
        outputs = ReplayOutputs(
            stack, tmp_path, [ESTIMATE, REPORT], config, Scorer(lambda: iter([truth])), None
        )
        outputs.add(rows)
    write_summary(outputs, "climb", config, Estimator(config).health(), [])
    tab = visit(tmp_path / REPORT)
    for title in ("Pitch, ", "Slope, ", "Grade by", "Error of slope"):
        low, high = view(tab.locator("figure", has_text=re.compile(f"^{title}")))[1]
        assert low > -0.1 * high, title


def test_the_drawing_is_to_scale_and_legible_on_a_phone(visit, tmp_path):
    poses = {f"corner_radar_{i}": {"xyz": [8.0 * (i > 1), (-1) ** i, 0.0]} for i in range(11)}
    radars = {"names": [*poses, "loose"], **poses}
    config = Config.from_values({"radars": radars, "vehicle.wheelbase": 6.0})
    shown = {"radars.corner_radar_0": mount_from_pose([4, 1, 0], [0, 30, 90])}
    verdict_page("truck", Verdict(shown=shown), config).write(tmp_path / "page.html")
    tab = visit(tmp_path / "page.html", "svg")
    tab.set_viewport_size({"width": 360, "height": 700})
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
    above, beside = tab.locator("svg").all()
    imu, rear, _, front, *others = boxes(above, ".file circle")[:, :2]
    assert len(others) == 8  # the radar without a mount is not drawn
    assert "No mount in the file: loose." in tab.inner_text("main")
    assert "corner_radar_0 by 4.00 m and 94°" in tab.inner_text("main")
    metre = boxes(above, ".scale")[0, 2] / float(above.locator("text").last.text_content()[:-2])
    np.testing.assert_allclose((imu - [rear, front]) / metre, [[1, 0], [1, 8]], atol=0.2)
    (dot, arrow) = boxes(above, ".data circle, .data .bore")
    assert arrow[0] < dot[0] - 5 and (imu[1] - dot[1]) / metre == pytest.approx(4, abs=0.2)
    for svg in (above, beside):
        texts = boxes(svg, "text")
        apart = np.abs(texts[:, None, :2] - texts[:, :2]) - (texts[:, None, 2:] + texts[:, 2:]) / 2
        assert (apart < -1).all(axis=2).sum() == len(texts) >= 14  # each overlaps only itself
        assert (texts[:, 3] > 10).all()


def test_a_verdicts_text_stays_text(visit, tmp_path):
    findings = [Finding("a", f"`{NASTY}`", {NASTY: NASTY}), Finding("b", NASTY, note=True)]
    verdict = Verdict(findings, [NASTY], [NASTY])
    verdict_page(NASTY, verdict, truck(), {"imu.topic": NASTY}).write(tmp_path / "page.html")
    tab = visit(tmp_path / "page.html", "svg")
    assert tab.locator("img").count() == 0 and tab.inner_text("main").count(NASTY[:24]) == 7


def test_thinning_keeps_peaks_and_gaps_however_it_is_fed():
    x = np.arange(500_000.0)
    y, std = np.random.default_rng(0).normal(size=len(x)), np.ones(len(x))
    y[[7, 123_457, 499_999]], y[200_000:210_000], std[300_001] = [50, -60, 70], np.nan, 9
    whole, pieces = Decimator(), Decimator()
    whole.add(x, y, std)
    for part in np.array_split(np.arange(len(x)), 37):
        pieces.add(x[part], y[part], std[part])
    np.testing.assert_array_equal(whole.points(), pieces.points())
    x, y, std = pieces.points()
    assert BUCKETS <= len(x) <= 2 * BUCKETS and (np.diff(x) > 0).all()
    assert x[np.abs(y) > 10].tolist() == [7, 123_457, 499_999]
    assert np.isnan(y).any() and std.max() == 9
