"""Redraw the pictures in this folder: python docs/pictures/draw.py [FOLDER]

The screenshot of the report needs playwright, and Chromium on the PATH.
"""

import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

from matplotlib import pyplot
from matplotlib.axes import Axes
from PIL import Image
from playwright.sync_api import sync_playwright

import spatialloo as sl


def columbus_models() -> dict[str, sl.Fit]:
    d = sl.datasets.load("columbus")
    models = {
        "OLS": sl.OLS(d.formula, d.data),
        "SAR normal": sl.SAR(d.formula, d.data, d.weights),
        "SAR student": sl.SAR(d.formula, d.data, d.weights, family="student"),
        "SAR robust": sl.SAR(d.formula, d.data, d.weights, family="robust"),
        "SEM normal": sl.SEM(d.formula, d.data, d.weights),
    }
    return {name: model.fit(seed=1) for name, model in models.items()}


def columbus(sar: sl.Fit, loos: dict[str, sl.Loo], comparison: sl.Comparison) -> Iterator[tuple[str, Axes]]:
    yield "columbus_pareto_k", loos["SAR normal"].plot("pareto_k")
    yield "columbus_posterior", sar.plot()
    yield "columbus_k", loos["SAR normal"].plot_k()
    yield "columbus_psis", loos["SAR normal"].plot_psis()
    yield "columbus_imputed", sar.model.fit(draws=1000, seed=1).loo("refit").plot_imputed([1, 2, 3, 4])
    yield "columbus_pointwise", comparison.plot_pointwise("SAR normal", "SAR robust")
    yield "columbus_t_weight", loos["SAR robust"].plot("t_weight")
    yield "columbus_comparison", comparison.plot()


def larger_data() -> Iterator[tuple[str, Axes]]:
    d = sl.datasets.load("elect80")
    with warnings.catch_warnings(action="ignore", category=sl.InputWarning):  # of its four islands
        sar, sem = (model(d.formula, d.data, d.weights).fit(seed=1).loo() for model in (sl.SAR, sl.SEM))
    yield "elect80_difference", sl.compare({"SAR": sar, "SEM": sem}).plot_difference("SEM", "SAR")
    yield "elect80_pit", sem.plot_pit()
    d = sl.datasets.load("house")
    with warnings.catch_warnings(action="ignore", category=sl.InputWarning):  # of its many components
        yield "house_z_score", sl.SAR(d.formula, d.data, d.weights).fit(seed=1).loo().plot("z_score")


def produc() -> Iterator[tuple[str, Axes]]:
    d = sl.datasets.load("produc")
    with warnings.catch_warnings(action="ignore", category=sl.InputWarning):  # of serial correlation
        sar, sem = (
            model(d.formula, d.data, d.weights, panel=d.panel).fit(seed=1).loo() for model in (sl.SAR, sl.SEM)
        )
    yield "produc_time", sl.compare({"SAR": sar, "SEM": sem}).plot_time()
    yield "produc_map", sem.plot("z_score", period=1986)


def screenshot(comparison: sl.Comparison, browser: str) -> bytes:
    """The report down to the end of its map, with the most influential area chosen."""
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        comparison.to_html(report := Path(folder, "report.html"))
        page = playwright.chromium.launch(executable_path=browser).new_page(
            viewport={"width": 1040, "height": 1800}
        )
        page.goto(report.as_uri())
        page.select_option("#model", label="SAR normal")
        page.press("#cursor", "Home")
        bottom = page.evaluate(
            "document.activeElement.blur(), document.getElementById('map').getBoundingClientRect().bottom"
        )
        return page.screenshot(clip={"x": 0, "y": 0, "width": 1040, "height": bottom + 20})


def save(png: bytes, path: Path) -> None:
    """With a palette, which makes the file about a third of the size."""
    image = Image.open(BytesIO(png)).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path, optimize=True)
    print(path.name)


def main(folder: Path) -> None:
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        sys.exit("The screenshot of the report needs Chromium on the PATH.")
    pyplot.switch_backend("agg")
    folder.mkdir(parents=True, exist_ok=True)
    fits = columbus_models()
    loos = {name: fit.loo() for name, fit in fits.items()}
    comparison = sl.compare(loos)
    save(screenshot(comparison, browser), folder / "report.png")
    for pictures in (columbus(fits["SAR normal"], loos, comparison), larger_data(), produc()):
        for name, ax in pictures:
            ax.figure.savefig(buffer := BytesIO(), format="png", dpi=130, bbox_inches="tight")
            save(buffer.getvalue(), folder / f"{name}.png")
            pyplot.close("all")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
