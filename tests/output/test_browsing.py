"""The reports of the bundled data sets, as a reader uses them: pointer, keys, Back, a phone and paper."""

import warnings

import numpy as np
import pytest

import spatialloo as sl
from spatialloo.cli import main

from .test_report import readout

pytestmark = pytest.mark.slow

KINDS = ["OLS", "SAR", "SEM", "CAR", "SAC", "SLX", "SDM", "SDEM"]
NAMES = {1: "Doña Ana", 2: "Łódź", 3: "Lake", 5: "Lake", 6: "Salt Lake", 7: "St. Mary's", 8: "01001"}
PHONE, PAPER = 360, 673  # pixels; the second is A4 within the report's margins


def written(folder, name, kinds, rename=None):
    d = sl.datasets.load(name)
    data = d.data.rename(index=lambda area: str(rename.get(area, area))) if rename else d.data
    weights, options = ("queen" if rename else d.weights), ({"panel": d.panel} if name == "produc" else {})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sl.InputWarning)  # of elect80's islands, and produc's serial noise
        models = {kind: getattr(sl, kind)(d.formula, data, weights, **options) for kind in kinds}
        loos = {kind: model.fit(draws=400, seed=1).loo() for kind, model in models.items()}
        sl.compare(loos).to_html(path := folder.mktemp(name) / "report.html")
    return path, loos


@pytest.fixture(scope="module")
def columbus(tmp_path_factory):
    return written(tmp_path_factory, "columbus", KINDS, NAMES)[0]


@pytest.fixture(scope="module")
def elect80(tmp_path_factory):
    return written(tmp_path_factory, "elect80", ["OLS"])[0]


@pytest.fixture(scope="module")
def produc(tmp_path_factory):
    return written(tmp_path_factory, "produc", ["OLS", "SEM"])


def place_of(page, name):
    """Where an area is in the window."""
    page.locator("#cursor").scroll_into_view_if_needed()
    box = page.locator("#cursor").bounding_box()
    x, y = page.evaluate("name => picture.toScreen(...picture.placeOf(data.names.indexOf(name)))", name)
    return box["x"] + x, box["y"] + y


def cut_off(page):
    """The text of the table cells that are hidden, beyond the window's sides or wider than their box."""
    return page.locator("th:not(.bar, :first-child), td:not(.bar, :empty)").evaluate_all(
        """cells => cells.filter((cell) => {
            const box = cell.getBoundingClientRect();
            return !box.width || box.left < 0 || box.right > innerWidth + 1
                || cell.scrollWidth > cell.clientWidth + 1;
        }).map((cell) => cell.textContent)"""
    )


def test_a_flagged_dot_is_named_on_all_its_pixels(opened, elect80):
    with opened(elect80) as page:
        name = page.inner_text("#areas tr:has(.flag) a >> nth=0")
        x, y = place_of(page, name)
        for angle in np.arange(8) * np.pi / 4:
            page.mouse.move(x + 3.2 * np.cos(angle), y + 3.2 * np.sin(angle))
            assert readout(page)[0] == name


def test_a_clicked_area_stays_selected_and_is_zoomed_on_until_a_reset(opened, columbus):
    with opened(columbus) as page:
        page.mouse.click(*(start := place_of(page, "25")))
        page.mouse.move(*place_of(page, "10"))
        assert readout(page)[0] == "10"
        page.keyboard.press("+")
        page.click("#closer")
        page.click("#closer")
        x, y = place_of(page, "25")
        box = page.locator("#cursor").bounding_box()
        assert (x, y) == pytest.approx((box["x"] + box["width"] / 2, box["y"] + box["height"] / 2), abs=1)
        page.mouse.move(x + 150, y)
        page.mouse.down()
        page.mouse.move(x + 100, y, steps=2)
        page.mouse.up()
        assert place_of(page, "25")[0] == pytest.approx(x - 50, abs=1)
        page.click("#reset")
        assert readout(page)[0] == "25" and place_of(page, "25")[0] == pytest.approx(start[0])


def test_after_back_the_menus_and_the_map_are_as_they_were_left(opened, produc):
    with opened(produc[0]) as page:
        page.select_option("#model", label="OLS")
        page.select_option("#diagnostic", "residual")
        page.select_option("#period", label="1975")
        page.click("nav a[href='#settings']")
        page.goto("about:blank")
        page.go_back()
        assert page.locator("option:checked").all_text_contents() == ["OLS", "LOO residual", "1975"]
        assert page.inner_text("#caption").startswith("OLS: LOO residual, year 1975.")


@pytest.mark.parametrize(
    ("width", "media"), [(PHONE, "screen"), (768, "screen"), (930, "screen"), (PAPER, "print")]
)
def test_every_column_of_eight_models_is_in_sight(opened, columbus, width, media):
    with opened(columbus, width) as page:
        page.emulate_media(media=media)
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert cut_off(page) == []
        assert set(KINDS) < set(page.locator(".models thead th").all_text_contents())


@pytest.mark.parametrize("width", [PHONE, 1100])
def test_the_models_names_are_in_view_beside_the_impacts(opened, columbus, width):
    with opened(columbus, width) as page:
        page.locator(".title", has_text="Indirect impacts").evaluate("row => row.scrollIntoView()")
        on_top = page.locator(".models thead th:not(:first-child)").evaluate_all(
            """cells => cells.map((cell) => {
                const { x, y, width, height } = cell.getBoundingClientRect();
                return document.elementFromPoint(x + width / 2, y + height / 2) === cell;
            })"""
        )
        assert on_top == [True] * 8


def test_under_area_effects_all_periods_show_each_areas_most_extreme_z_score(opened, produc):
    path, loos = produc
    states = sl.datasets.load("produc").data.reset_index()["state"].to_numpy()
    z = loos["SEM"].pointwise["z_score"].groupby(states).agg(lambda each: max(each, key=abs))
    with opened(path) as page:
        page.select_option("#model", label="SEM")
        page.select_option("#diagnostic", "z_score")
        for state in (z.idxmin(), z.idxmax()):
            page.fill("#find", state)
            assert readout(page) == (state, pytest.approx(z[state], rel=1e-3))
        usual = np.median(np.abs(np.random.default_rng(0).normal(size=(20_000, 17))).max(axis=1))
        assert "most extreme period" in page.inner_text("#legend")
        assert f"beyond ±{usual:.1f}" in page.inner_text("#caption")


def test_search_lists_every_match_however_it_is_typed(opened, columbus):
    with opened(columbus) as page:
        for typed, found in {
            "Area 25": ["Area 25"],
            "dona ana": ["Doña Ana"],
            "LODZ": ["Łódź"],
            "st marys": ["St. Mary's"],
            "1001": ["Area 01001"],
            "?": [],
            "lake": ["Lake", "Lake", "Salt Lake"],
        }.items():
            page.fill("#find", typed)
            assert page.locator("#matches button").all_text_contents() == found
        first = page.inner_text("#readout")
        page.press("#find", "Enter")
        assert readout(page)[0] == "Lake" and page.inner_text("#readout") != first
        page.click("#matches button >> nth=2")
        assert readout(page)[0] == "Salt Lake"


def test_the_verdict_gives_the_gaps_and_explains_the_short_names(opened, tmp_path):
    formulas = ["--formula", "CRIME ~ INC", "--formula", "CRIME ~ 1"]
    sigmas = ["--sigma", "none", "--sigma", "~ HOVAL"]
    run = ["compare", "columbus", "--models", "ols", "--draws", "400", "--out", str(tmp_path)]
    assert main([*run, *formulas, *sigmas]) == 0
    with opened(tmp_path / "report.html") as page:
        verdict = page.inner_text("#verdict")
        assert "f1 is CRIME ~ INC; f2 is CRIME ~ 1; s1 is sigma ~ HOVAL." in verdict
        gap = page.inner_text("#comparison tbody tr:last-child td >> nth=3").removeprefix("−")
        assert gap in verdict
