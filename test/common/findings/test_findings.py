import json
from string import Formatter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.errors import InputError
from auv_slam_common.findings import Entry, FindingKind, Setup, Severity
from auv_slam_common.findings.exchange import read_findings, write_findings

KINDS = [kind for group in FindingKind.__subclasses__() for kind in group.__members__.values()]


def example(kind):
    names = {name for text in (kind.wording, kind.subject) for _, name, *_ in Formatter().parse(text) if name}
    return kind.found((1.0, 2.0), {"dvl.rpy": [0, 0, 90]}, **dict.fromkeys(names, 3.0))


def test_every_kind_has_a_name_of_its_own_and_survives_the_trip_between_nodes():
    assert len(set(map(str, KINDS))) == len(KINDS)
    findings = list(map(example, KINDS))
    assert read_findings(write_findings("nav_ekf", findings)) == ("nav_ekf", findings)


def test_the_sentence_gives_the_settings_for_the_file_and_for_the_command():
    assert example(Setup.DVL_X_REVERSED).sentence == (
        "The DVL's x axis has the wrong sign. "
        "Set `dvl.rpy: [0, 0, 90]` in the vehicle file, or add --set dvl.rpy=0,0,90"
    )


def test_a_kind_from_a_later_release_keeps_its_text_and_severity():
    text = write_findings("other", [Entry.NO_DEPTH.found()]).replace("no_depth", "from_the_future")
    (finding,) = read_findings(text)[1]
    assert (finding.text, finding.severity) == (Entry.NO_DEPTH.wording, Severity.DOUBTFUL)


_JSON = st.recursive(
    st.none() | st.integers() | st.text(max_size=4), lambda inner: st.lists(inner, max_size=3)
)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.sampled_from(["kind", "severity", "span", "figures", "settings"]), _JSON)
def test_a_damaged_finding_is_refused_or_can_be_shown(key, value):
    content = json.loads(write_findings("node", [example(Entry.WAS_SILENT)]))
    content["findings"][0][key] = value
    try:
        (finding,) = read_findings(json.dumps(content))[1]
    except InputError:
        return
    assert "silent" in finding.sentence


@pytest.mark.parametrize("text", ["", "[]", "{}", "[" * 100_000, " " * 2_000_000])
def test_other_text_is_refused(text):
    with pytest.raises(InputError):
        read_findings(text)


def test_a_tally_keeps_the_worst_finding_of_a_subject_with_its_whole_span():
    tally = Tally(quiet=True)
    for tally.now, kind in ((5.0, Entry.DATA_GAP), (7.0, Entry.DATA_BROKE_OFF), (9.0, Entry.DATA_GAP)):
        tally.report(kind, seconds=6)
    (finding,) = tally.findings.values()
    assert (finding.kind, finding.span, tally.counts["data gaps"]) == (Entry.DATA_BROKE_OFF, (5.0, 9.0), 3)
