"""What python-docx has no interface for is in the file, where Word's standard puts it."""

from xml.etree import ElementTree
from zipfile import ZipFile

import spatialloo as sl

W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"


def rules(row):
    """The side and thickness of the lines, which all the row's cells must share."""
    [shared] = {
        tuple(
            (line.tag.removeprefix(W), line.get(f"{W}sz")) for line in cell.findall(f"{W}tcPr/{W}tcBorders/*")
        )
        for cell in row.findall(f"{W}tc")
    }
    return dict(shared)


def test_the_header_repeats_and_rules_part_the_sections(sar, tmp_path):
    sl.table({"SAR": sar}).to_file(tmp_path / "t.docx")
    with ZipFile(tmp_path / "t.docx") as archive:
        rows = ElementTree.fromstring(archive.read("word/document.xml")).findall(f".//{W}tr")
    assert [flag.tag for flag in rows[0][0]] == [f"{W}cantSplit", f"{W}tblHeader"]
    assert all(row.find(f"{W}trPr/{W}cantSplit") is not None for row in rows if row.find(f".//{W}i") is None)
    assert [rules(row) for row in rows[:3]] == [{"top": "12"}, {"top": "4"}, {}]
    assert rules(rows[-1])["bottom"] == "12"
