"""What the summary, the verdict and the terminal say of spoofing and jamming."""

import json

import numpy as np
import pytest

from receiver.cli._terminal import print_summary
from receiver.integrity import Event
from receiver.navigation import NavigationData
from receiver.results._findings import Findings
from receiver.results._summary import summarise
from receiver.settings import Settings

JAMMING = Event("jamming", 2, 5, ("Loud.",), {"jammer": "sweep", "cn0_loss_db": np.float32("nan")})


def summary_of(*events):
    empty = {"source": "", "settings": Settings(), "navigation": NavigationData()}
    return summarise(Findings(command="decode", events=events, **empty))


def test_without_events_the_list_is_empty_and_the_verdict_silent():
    summary = summary_of()
    assert summary["events"] == []
    assert summary["verdict"] == "0 of 0 pages passed the check, and gave 0 ephemerides."


@pytest.mark.parametrize(
    ("true_path", "words"), [(np.True_, "are the true path"), (False, "may follow the counterfeit")]
)
def test_events_are_listed_by_time_and_spoofing_is_told_first(capsys, true_path, words):
    summary = summary_of(Event("spoofing", 10, 20, ("Two.",), {"true_path": true_path}), JAMMING)
    jamming, spoofing = json.loads(json.dumps(summary["events"], allow_nan=False))
    assert jamming == {
        **{"kind": "jamming", "start_s": 2, "end_s": 5, "evidence": ["Loud."]},
        **{"jammer": "sweep", "cn0_loss_db": None},
    }
    assert spoofing["true_path"] is bool(true_path)
    assert summary["verdict"].startswith(f"SPOOFING from 10.0 to 20.0 s. The fixes there {words}")
    assert summary["verdict"].endswith(" Jamming by a sweep from 2.0 to 5.0 s.")
    print_summary(summary)
    assert "  Two.\n\nJAMMING from 2.0 to 5.0 s\n  Loud.\n" in capsys.readouterr().out


def test_many_spells_are_counted():
    assert "9 times between 2.0 and 5.0 s" in summary_of(*[JAMMING] * 9)["verdict"]
