"""Verdicts follow from the two values, and the report is one file that needs nothing else."""

import base64
import math
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

import refugia
from refugia.papers import claims as c
from refugia.papers import lake_victoria
from refugia.papers.commands import Command
from refugia.papers.page import page
from refugia.papers.source import Chapter

YES, NO, OPEN = c.VERDICTS


def claim(published, *readings, statement=""):
    return c.Claim("", statement, "", published, list(readings), Command("run", "refuge"), "why")


@pytest.mark.parametrize(
    ("published", "readings", "verdict"),
    [
        (c.printed("0.094"), [c.Reading(0.09375)], YES),
        (c.printed("0.0940"), [c.Reading(0.09375)], NO),
        (c.printed("3"), [c.Reading(4)], NO),
        (c.about(10), [c.Reading(11.9)], YES),
        (c.about(10), [c.Reading(12.1)], NO),
        (c.about(10), [c.Reading(11.9, "", (11, 13))], OPEN),
        (c.about(10), [c.Reading(10), c.Reading(20)], OPEN),
        (c.about(10), [c.Reading(math.nan)], OPEN),
        (c.formula(-10), [c.Reading(-10.05)], YES),
        (c.above(0), [c.Reading(0)], NO),
        (c.below(0.5), [c.share([True] * 10 + [False] * 90)], YES),
        (c.below(0.5), [c.share([True] * 45 + [False] * 55)], OPEN),
        (c.word("stable"), [c.Reading("unstable")], NO),
    ],
)
def test_a_verdict_is_computed_from_the_two_values(published, readings, verdict):
    judged = claim(published, *readings)
    assert judged.verdict == verdict
    assert bool(judged.reason) == (verdict != YES)


def test_a_value_outside_its_interval_is_a_failure_and_not_a_verdict():
    with pytest.raises(ArithmeticError):
        c.Reading(0, "", (1, 0.5))


def test_the_page_keeps_text_as_text():
    hostile = claim(c.word("<b>"), c.Reading("a & b"), statement="<script>")
    text = page([Chapter(lake_victoria.SOURCE, [hostile], [])])
    assert "<script>" not in text
    assert "a &amp; b" in text


def find(claims, words):
    (found,) = (each for each in claims if words in each["statement"])
    return found


def test_one_source_from_the_command_line(cli):
    claims = cli("reproduce --source lake-victoria --json")["claims"]
    dies, limit = find(claims, "At σ = 0.4"), find(claims, "threshold migration")
    assert (dies["computed"], dies["verdict"]) == ("115.1", NO)
    assert limit["computed"] == "1.117"
    assert find(claims, "with all three is stable.")["verdict"] == YES
    assert all(each["reason"] for each in claims if each["verdict"] != YES)
    shown = cli(limit["command"].removeprefix("refugia ") + " --json")
    assert max(
        point["value"] for point in shown["points"] if point["kind"] == "fold"
    ) == pytest.approx(1.11719, abs=1e-5)

    report = Path("reproduction.html").read_text(encoding="utf-8")
    assert set(re.findall(r'(?:src|href)="(#|data:|[^"]*)', report)) == {"#", "data:"}
    pictures = re.findall(r'base64,([^"]+)', report)
    assert [ElementTree.fromstring(base64.b64decode(p)).tag[-3:] for p in pictures] == ["svg"] * 6


def test_mistakes_are_refused_before_any_work():
    Path("mine.html").write_text("mine")
    for options, words in (
        ({"sources": "thesys"}, "thesis"),
        ({"output": "mine.html"}, "--force"),
        ({"output": "report.pdf"}, ".html"),
    ):
        with pytest.raises(refugia.InputError, match=words):
            refugia.reproduce(**options)
    assert Path("mine.html").read_text() == "mine"


@pytest.mark.verify
def test_every_source_against_the_reference_values(cli):
    claims = cli("reproduce --json")["claims"]
    for words, computed, verdict in (
        ("exists up to a threshold quota", "0.09375", YES),
        ("coexist stably", "unstable", NO),
        ("five-fold", "", YES),
        ("critical noise", "0", NO),
        ("earns more", "our prices: 1.024", YES),
        ("whatever the noise", "0.2331", NO),
    ):
        assert computed in find(claims, words)["computed"]
        assert find(claims, words)["verdict"] == verdict
    assert "3.801" in find(claims, "unstable even without noise")["reason"]
    assert all(each["reason"] for each in claims if each["verdict"] != YES)
    assert not [each for each in claims if re.search(r"\bnan\b|[{}]", " ".join(each.values()))]

    manual = (Path(__file__).parents[2] / "docs" / "papers.md").read_text(encoding="utf-8")
    for source in {each["source"] for each in claims}:
        verdicts = [each["verdict"] for each in claims if each["source"] == source]
        row = " | ".join(str(verdicts.count(verdict)) for verdict in c.VERDICTS)
        assert re.search(rf"^\| `{source}` .* \| {row} \|$", manual, re.M)
