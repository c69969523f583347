import json

from promises import surface
from support import STUDY_DATA, needs_real_data

import epihelm

STATES = ["Arizona", "California", "Florida", "Michigan", "New Jersey", "Texas"]


@needs_real_data
def test_the_study_agrees_with_the_paper(tmp_path):
    study = epihelm.study(STUDY_DATA, out=tmp_path)
    assert study.median_deaths_gap <= 0.15
    assert study.open_states("reported") >= 5
    assert study.open_states("all") < study.open_states("reported")

    surface.assert_as_recorded("study", surface.written(tmp_path))
    record = json.loads((tmp_path / "study.json").read_text())
    assert list(record["states"]) == STATES
    michigan = record["states"]["Michigan"]
    assert michigan["levels"] == {"high": ["none"] * 4, "low": ["none"] * 4}
    assert michigan["review_dates"][0] == "2020-06-11"
    assert record["variants"]["Michigan, severe share 0.15"]["severe"] > michigan["severe"]
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<figure>") == 7 * 4
    drawn = [one.plot("deaths", region="Texas").spec for one in (study, epihelm.load(tmp_path))]
    assert drawn[0]["data"] == drawn[1]["data"]
