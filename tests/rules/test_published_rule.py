"""The one rule of SAPHIRE's whose result is published: docs/case-study.md names the report.

It deletes the cut sets of the generic PWR that hold two break locations, which takes the accumulators' fault tree from
78 sets at a cutoff of 1e-8 to 2.
"""

import json
from itertools import combinations
from math import prod

import pytest

BREAKS = [f"RCS-LOCA-CL{leg}" for leg in range(1, 5)]
TWO_BREAKS = " + ".join(f"{one} * {other}" for one, other in combinations(BREAKS, 2))
# As in the report, the condition has a part that every cut set meets, since none has all three initiators.
LACKS_A_LOCA = " + ".join(f"~IE-{size}LOCA" for size in "SML")


@pytest.fixture
def cut_sets(shared, command, tmp_path):
    def of_the_accumulators(rules):
        (tmp_path / "breaks.rules").write_text(rules)
        files = sorted((shared / "data" / "generic-pwr" / "saphsolve").glob("[SML]LOCA_*"))
        options = ["--top", "ACC-FT", "--cutoff", "1e-8", "--limit", "all", "--format", "json"]
        status, output, _ = command("cutsets", *files, *options, "--rules", tmp_path / "breaks.rules")
        assert status == 0
        return json.loads(output)["results"][0]["sets"]

    return of_the_accumulators


def test_without_the_rule_there_are_78_sets(cut_sets):
    found = cut_sets("")
    assert len(found) == 78
    assert 1 - prod(1 - x["probability"] for x in found) == pytest.approx(6.10696e-2, abs=5e-8)


@pytest.mark.parametrize(
    "rules", [f"if ({TWO_BREAKS}) * ({LACKS_A_LOCA}) then DeleteRoot; endif", f"exclusive {' '.join(BREAKS)};"]
)
def test_the_rule_leaves_2(cut_sets, rules):
    found = cut_sets(rules)
    assert sorted(x["events"] for x in found) == [["ACC-CKV-CF-CC001"], ["RCS-CKV-CF-CC"]]
    assert sum(x["probability"] for x in found) == pytest.approx(2.428e-7, abs=5e-11)
