import io
import os
import re
import shutil
import subprocess

import lxml.html
import pytest

from allocator import Estimate
from allocator.report.findings import Origin
from allocator.report.page import MOST_ROWS, report_page
from allocator.report.verdict import plain_findings

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
# Measures the report in frames as wide as a phone and a laptop. A report itself has no script.
MEASURING_PAGE = """<body><script>
function measure(frame) {
  const page = frame.contentDocument, root = page.documentElement;
  const heights = [...page.querySelectorAll("svg")].map(svg => svg.getBoundingClientRect().height);
  const line = document.createElement("output");
  line.textContent = [frame.width, root.scrollWidth <= root.clientWidth, page.scripts.length,
    heights.filter(height => height > 50).length, page.querySelector("td").innerText].join("|");
  document.body.append(line);
}
</script>
<iframe width="360" src="report.html" onload="measure(this)"></iframe>
<iframe width="1280" src="report.html" onload="measure(this)"></iframe>"""


def page_of(result, **origin):
    return report_page(plain_findings(result), Origin(**origin))


def test_the_report_tells_its_story_in_order_and_needs_no_other_file(make_result):
    html = page_of(make_result(seed=77), inputs={"a.csv": "f00d"}, command="allocator run a")
    page = lxml.html.fromstring(html)
    sections = {section.get("id"): section.text_content() for section in page.iter("section")}
    order = ["summary", "plan", "gains", "moves", None, "progress", "worth", "repeat"]
    assert list(sections) == order
    assert "better than the starting plan by 10.0 (8.0 to 12.0)" in sections["summary"]
    assert [cell.text for cell in page.xpath("//*[@id='moves']//td")] == ["2", "beds", "A", "C"]
    assert "2.50 (2.25 to 2.75)" in sections["worth"]
    assert all(fact in sections["repeat"] for fact in ("77", "a.csv", "f00d", "allocator run a"))
    assert all(link.startswith("#") for link in re.findall(r'(?:src="|href="|url\()(.)', html))
    ids = page.xpath("//@id")
    assert len(ids) == len(set(ids))


@pytest.mark.filterwarnings("error")
def test_names_stay_text_in_tables_and_pictures(make_result, awkward_names):
    names, markup = awkward_names[1:], awkward_names[0]
    result = make_result(names, kind="<i>$^$", warnings=(markup,))
    page = lxml.html.fromstring(page_of(result, title=markup, facts={markup: markup}))
    assert page.xpath("//script | //i") == []
    assert page.findtext(".//h1") == markup
    assert page.xpath("//*[@id='plan']//td[1]/text()") == names
    assert {*names, "<i>$^$"} <= set(page.xpath("//svg//text/text()"))


def test_the_notebook_view_is_a_fragment_with_names_as_text(make_result, awkward_names):
    view = lxml.html.fragment_fromstring(make_result(awkward_names)._repr_html_())
    assert view.xpath("(//table)[1]//td[1]/text()") == awkward_names
    assert view.xpath("//script | //style") == []


def test_thousands_of_classes_give_a_small_page_that_says_what_it_left_out(make_result):
    html = page_of(make_result([f"c{row}" for row in range(MOST_ROWS + 1000)]))
    assert len(html) < 2_000_000
    assert "This shows 5,000 of 6,000 rows" in html


def test_a_plan_that_was_never_evaluated_still_gets_a_report(make_result):
    unknown = [float("nan")] * 3
    result = make_result(saving=unknown, cost=Estimate(*unknown), stopped="interrupted")
    text = lxml.html.fromstring(page_of(result)).find("body").text_content()
    assert "what it gains is not known" in text
    assert not re.search(r"\bnan\b", text)


def test_plot_draws_the_plan_with_literal_names(make_result):
    figure = make_result(["$a^$", "B", "C"]).plot()
    figure.savefig(io.BytesIO(), format="png")
    plan = figure.axes[0]
    assert [bar.get_width() for bar in plan.patches] == [1, 2, 3]
    assert [name.get_text() for name in plan.get_yticklabels()] == ["$a^$", "B", "C"]


@pytest.mark.skipif(CHROMIUM is None, reason="no chromium on PATH")
def test_the_report_fits_a_phone_and_a_laptop_in_a_browser(make_result, awkward_names, tmp_path):
    result = make_result([*awkward_names, "long" * 40], warnings=("unbroken" * 30,))
    (tmp_path / "report.html").write_text(page_of(result, inputs={"a.csv": "f" * 64}), "utf-8")
    (tmp_path / "measure.html").write_text(MEASURING_PAGE)
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--allow-file-access-from-files",
        "--dump-dom",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    address = (tmp_path / "measure.html").as_uri()
    line = [CHROMIUM, *flags, f"--user-data-dir={tmp_path / 'profile'}", address]
    page = subprocess.run(line, capture_output=True, check=True, timeout=300).stdout
    assert sorted(lxml.html.fromstring(page).xpath("//output/text()")) == [
        f"{width}|true|0|3|{awkward_names[0]}" for width in (1280, 360)
    ]
