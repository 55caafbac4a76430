import base64
import io
from dataclasses import replace
from html.parser import HTMLParser

import matplotlib.pyplot as plt
from support import made_up

from eqgpt import Result
from eqgpt_core.common.frame import Frame


class Page(HTMLParser):
    def __init__(self, result, folder):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        result.save_report(folder / "report.html")
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_holds_the_whole_result_and_fetches_nothing(tmp_path):
    result = replace(made_up(), notes=("read sheet 'Run 2'",))
    figures = plt.get_fignums()
    page = Page(result, tmp_path)
    rival = result.alternatives[0].equation
    for text in (result.stated, "ambiguous", result.reason, "0.4980 to 0.5010", rival, "Run 2"):
        assert text in page.text
    assert result.expanded in page.text
    (picture,) = page.links
    png = base64.b64decode(picture.removeprefix("data:image/png;base64,"), validate=True)
    assert plt.imread(io.BytesIO(png)).std() > 0
    assert plt.get_fignums() == figures


def test_names_stay_text(tmp_path):
    names = ("=x+1", "t <i>", r"cost <script>$\nonsense{$ & η")
    result = replace(
        made_up(Frame(names[:2], names[2:], names[1])),
        reason="<u>why</u>",
        notes=("<s>note</s>",),
        settings={"<em>": "</table><hr>"},
    )
    page = Page(result, tmp_path)
    assert not page.tags & {"i", "script", "u", "s", "em", "hr"}
    for text in (*names, "<u>why</u>", "<s>note</s>", "<em>", "</table><hr>"):
        assert text in page.text


def test_a_loaded_result_without_diagnostics_has_a_report_without_a_picture(tmp_path):
    replace(made_up(), diagnostics=None, notes=("a note",)).save(tmp_path / "r.json")
    page = Page(Result.load(tmp_path / "r.json"), tmp_path)
    assert not page.links
    assert "a note" in page.text
