"""Models side by side: the figures, every format, and what may be replaced."""

import html
import os
import re
import shutil
import subprocess
from dataclasses import replace

import docx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialloo as sl
from spatialloo.cli import main
from spatialloo.output import guard
from spatialloo.output.tables.latex import escaped, latex
from spatialloo.output.tables.sheet import sheet_of
from tests.output import panels

SUFFIXES = [".tex", ".docx", ".html", ".md", ".csv"]
NAME, TERM = "=5% & <b>|$", "año_β\\x"
LIMITS = ["median", "lower", "upper"]


@pytest.fixture(scope="module")
def data():
    return sl.datasets.load("columbus").data.rename(columns={"HOVAL": "año_β"})


@pytest.fixture(scope="module")
def fits(data):
    return {
        NAME: sl.SDM("CRIME ~ INC + año_β", data, "queen").fit(draws=400, seed=1),
        "plain": sl.OLS("CRIME ~ INC", data).fit(draws=400, seed=1),
    }


@pytest.fixture(scope="module")
def table(fits):
    return sl.table(fits)


def numbers(table, folder):
    table.to_file(folder / "numbers.csv")
    return pd.read_csv(folder / "numbers.csv", index_col=[0, 1, 2]).sort_index()


def accuracy(rows):
    errors = rows["observed"] - rows["loo_mean"]
    spread = ((rows["observed"] - rows["observed"].mean()) ** 2).sum()
    return [rows["elpd"].sum(), 1 - (errors**2).sum() / spread, np.sqrt((errors**2).mean())]


def scores_in(column):
    return [column["fit", term, "value"] for term in ("elpd", "R2", "RMSE")]


def test_the_figures_are_the_fits_own(table, fits, tmp_path):
    found = numbers(table, tmp_path)
    assert list(found) == [f"'{NAME}", "plain"]
    for (_, column), fit in zip(found.items(), fits.values(), strict=True):
        for term, row in fit.summary().iterrows():
            assert column["coefficient", term][LIMITS].tolist() == pytest.approx(row[LIMITS].tolist())
        for (term, effect), row in fit.impacts().iterrows():
            assert column[effect, term][LIMITS].tolist() == pytest.approx(row[LIMITS].tolist())
        assert scores_in(column) == pytest.approx(accuracy(fit.loo().pointwise))
    assert found["plain"]["coefficient", "rho"].isna().all()


def test_what_prints_is_those_figures_rounded(table, fits):
    lines = [line.replace("−", "-").split() for line in str(table).splitlines()]
    at = next(place for place, line in enumerate(lines) if line[0] == "rho")
    shown = [float(text.strip("[],")) for text in (lines[at][1], *lines[at + 1])]
    assert shown == pytest.approx(fits[NAME].summary().loc["rho", LIMITS].tolist(), abs=5e-4)
    assert ["N", "49", "49"] in lines and "cannot be compared" not in table._repr_html_()


def test_a_comparison_scores_all_on_the_areas_compared(data, fits, tmp_path):
    data = data.assign(zone=["alone", *"ab" * 24])
    with pytest.warns(sl.InputWarning):
        loos = {"zones": sl.OLS("CRIME ~ INC + zone", data).fit(seed=1).loo(), "plain": fits["plain"].loo()}
        table = sl.compare(loos).coefficients()
    column = numbers(table, tmp_path)["plain"]
    assert scores_in(column) == pytest.approx(accuracy(loos["plain"].pointwise.iloc[1:]))
    assert (column["fit", "N", "value"], column["fit", "N scored", "value"]) == (49, 48)
    assert "cannot be compared" in sl.table(loos)._repr_html_()


def test_a_square_gives_impacts_by_variable_and_says_so(data, tmp_path):
    fit = sl.SAR("CRIME ~ INC + I(INC**2)", data, "queen").fit(draws=400, seed=1)
    table = sl.table({"bent": fit})
    total = numbers(table, tmp_path)["bent"]["total"].unstack()
    assert list(total.index) == ["INC"] and "average marginal effects" in table._repr_html_()
    assert total.loc["INC", "median"] == pytest.approx(
        fit.impacts(by="variable").loc[("INC", "total"), "median"]
    )


@pytest.mark.filterwarnings("ignore::spatialloo.InputWarning")
def test_panels_groups_and_bare_matrices_say_what_they_are(fits):
    text = " ".join(str(sl.table({"panel": panels.scores(panels.long_table())})).split())
    assert "N 79" in text and "Effects: area." in text
    assert "CV RMSE" in str(sl.table({"blocks": fits["plain"].cross_validate(4)}))
    assert "Coefficients" not in str(sl.table({"bare": sl.psis_loo(fits["plain"].log_likelihood())}))


def test_bad_arguments_are_named(fits, table, tmp_path):
    with pytest.raises(sl.InputError, match="dict of names"):
        sl.table(list(fits.values()))
    with pytest.raises(sl.InputError, match=r"Call \.fit"):
        sl.table({"model": fits["plain"].model})
    with pytest.raises(sl.InputError, match=r"\.tex, \.docx"):
        table.to_file(tmp_path / "table.xlsx")


def test_names_stay_text_in_each_format(table, tmp_path):
    for suffix in SUFFIXES:
        table.to_file(tmp_path / f"t{suffix}")
    tex, page, markdown = ((tmp_path / f"t.{end}").read_text("utf-8") for end in ("tex", "html", "md"))
    assert r"=5\% \& \textless{}b\textgreater{}\textbar{}\$" in tex and r"año\_$\beta$" in tex
    assert html.escape(NAME) in page and "<b>" not in page + table._repr_html_()
    assert markdown.startswith(r"|  | =5% \& \<b\>\|\$ | plain |")
    assert [cell.text for cell in docx.Document(tmp_path / "t.docx").tables[0].rows[0].cells] == [
        "",
        NAME,
        "plain",
    ]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.text("ab \\{}%&#_^~$[*"))
def test_latex_has_no_special_character_left_bare(name):
    text = escaped(name)
    for known in (
        r"\textbackslash{}",
        r"\textasciitilde{}",
        r"\textasciicircum{}",
        *(f"\\{c}" for c in "%&#_${}"),
    ):
        text = text.replace(known, "x")
    assert not set(text.removeprefix("{}")) & set("\\{}%&#_^~$") and not text.lstrip().startswith(("[", "*"))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_our_table_is_replaced_until_it_is_edited(table, fits, tmp_path, monkeypatch, suffix):
    table.to_file(path := tmp_path / f"table{suffix}")
    before = path.read_bytes()
    monkeypatch.setattr(guard, "_written", set())  # as in a new process
    sl.table({"other": fits["plain"]}).to_file(path)
    assert path.read_bytes() != before
    if suffix == ".docx":
        paper = docx.Document(path)
        paper.add_paragraph("As the table shows, it holds.")
        paper.save(path)
    elif suffix == ".csv":
        pd.read_csv(path).assign(comment="check").to_csv(path, index=False)
    else:
        path.write_bytes(b"As the table shows, it holds.\n" + path.read_bytes())
    edited = path.read_bytes()
    with pytest.raises(sl.InputError, match="would overwrite"):
        table.to_file(path)
    assert path.read_bytes() == edited


@pytest.mark.slow
def test_a_run_writes_the_estimates_twice_into_one_folder(tmp_path, monkeypatch):
    for model in ("ols", "sar"):
        monkeypatch.setattr(guard, "_written", set())
        assert main(["compare", "columbus", "--models", model, "--draws", "400", "--out", str(tmp_path)]) == 0
    beta = pd.read_csv(tmp_path / "coefficients.csv", index_col="term")["mean"]
    impacts = pd.read_csv(tmp_path / "impacts.csv", index_col=["term", "effect"])["mean"]
    assert impacts["INC", "total"] == pytest.approx(beta["INC"] / (1 - beta["rho"]), rel=0.1)
    assert "Indirect impacts" in (tmp_path / "table.tex").read_text("utf-8")


def run(folder, program, *arguments):
    if not shutil.which(program):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"There is no {program} on the PATH.")
    done = subprocess.run([program, *arguments], cwd=folder, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout.decode(errors="replace")


@pytest.mark.slow
def test_the_latex_compiles_with_booktabs_alone_and_fits_its_pages(table, tmp_path):
    sheet = sheet_of(table._record)
    names = [NAME, TERM, "[a] *#~^{", "Łódź ę ß Ω", "東京 Київ ệ", "a_long_name_" * 4, *"abcd"]
    sections = [
        replace(
            part,
            rows=[replace(row, label=name, cells=row.cells * 5) for row in part.rows for name in names[:6]],
        )
        for part in sheet.sections
    ]
    (tmp_path / "table.tex").write_text(latex(replace(sheet, names=names, sections=sections)), "utf-8")
    page = r"\textwidth=6.5in\textheight=9in\usepackage{booktabs}"
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}{page}\begin{{document}}\input{{table}}\end{{document}}"
    )
    assert "Overfull" not in run(tmp_path, "pdflatex", "-halt-on-error", "paper.tex")
    assert "=5% &" in run(tmp_path, "pdftotext", "paper.pdf", "-")


def many_models(table, count):
    """The first half of the models have lags and the rest do not. Each term comes four times."""
    sheet = sheet_of(table._record)
    sections = [
        replace(
            part,
            rows=[
                replace(row, cells=[row.cells[2 * place // count] for place in range(count)])
                for row in part.rows * (4 if part.title else 1)
            ],
        )
        for part in sheet.sections
    ]
    return replace(sheet, names=[f"m{place}" for place in range(count)], sections=sections)


def test_a_part_of_a_split_table_has_only_the_rows_of_its_own_models(table):
    parts = re.findall(r"\\toprule(.*?)\\bottomrule", latex(many_models(table, 8)), re.DOTALL)
    assert any("rho &" in part for part in parts if "m0" in part)
    assert not any("rho &" in part for part in parts if "m7" in part)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "page"), [("10pt", ""), ("12pt", r"\textwidth=6.5in\textheight=9in\linespread{1.6}")]
)
def test_the_latex_fits_its_pages_in_a_float_with_a_caption(table, tmp_path, options, page):
    (tmp_path / "table.tex").write_text(latex(many_models(table, 6)), "utf-8")
    caption = r"\caption{" + "Crime in the neighbourhoods of Columbus. " * 3 + "}"
    floats = (
        rf"\begin{{table}}\centering{caption}\input{{table}}\end{{table}}"
        rf"\begin{{table*}}\begin{{center}}\input{{table}}\end{{center}}{caption}\end{{table*}}"
    )
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass[{options}]{{article}}{page}\usepackage{{booktabs}}"
        rf"\begin{{document}}{floats}\end{{document}}"
    )
    log = run(tmp_path, "pdflatex", "-halt-on-error", "paper.tex")
    assert "Overfull" not in log and "too large" not in log
    text = run(tmp_path, "pdftotext", "paper.pdf", "-")
    assert text.count("Posterior medians") == 2 and "Table continued" in text and "Table 3" not in text


@pytest.mark.slow
def test_libreoffice_opens_the_word_file(table, tmp_path):
    table.to_file(tmp_path / "table.docx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    run(tmp_path, "soffice", profile, "--headless", "--convert-to", "pdf", "table.docx")
    text = run(tmp_path, "pdftotext", "table.pdf", "-")
    assert NAME in text and "año_β" in text and "LOO RMSE" in text
