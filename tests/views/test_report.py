import base64
from html.parser import HTMLParser

from rankmap.views.figures import KINDS, report
from rankmap.views.findings import findings
from tests.support.policies import AWKWARD, SQUARE, crossing, learn, line, mixed, staged


class Parsed(HTMLParser):
    def __init__(self, page: str) -> None:
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "srcset", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_a_report_stands_alone_and_keeps_names_as_text():
    name = "</title><script>alert(1)</script>"
    policy = learn(SQUARE[:1], AWKWARD, crossing, name=name, fails=lambda x: x["x"] > 0.9)
    page = Parsed(report(policy))
    assert len(page.links) == len(KINDS) + 4  # Those of the states come twice.
    assert all(link.startswith("data:image/svg+xml;base64,") for link in page.links)
    assert not page.tags & {"script", "link"}
    assert policy.warnings
    assert {name, *AWKWARD, *policy.warnings, *findings(policy)} <= set(page.texts)


def test_a_multi_stage_report_gives_the_value():
    text = "".join(Parsed(report(staged(line()), stage=1, resolution=11)).texts)
    assert all(part in text for part in ("4.25 to 4.75", "3 of 3", "What to do, at stage 1"))


def test_a_report_leads_with_the_saving_and_the_map_and_shows_the_slice_that_was_asked_for():
    page = Parsed(report(mixed(), resolution=11, axes=["dose", "crew"], fixed={"soil": "loam"}))
    rule = mixed().rules().to_json()["rules"][0]["when"]
    first, second, *_ = findings(mixed())
    (caption,) = [text for text in page.texts if text.startswith("Each colour")]
    order = [first, caption, "The actions compared", second, rule, "Checks of the model"]
    assert sorted(order, key=page.texts.index) == order
    narrow, wide = (base64.b64decode(link.partition(",")[2]).decode() for link in page.links[:2])
    assert "soil = loam" in wide
    assert 'width="273.6pt"' in narrow
