"""SCRAM's example models, and its valid and invalid test inputs."""

import pytest

import bddfta
from bddfta.errors import Error, ModelError
from bddfta.formats.loading import load
from bddfta.formats.mef.writer import write_mef
from tests.formats.support import close


@pytest.fixture(scope="module")
def cases(shared, reference):
    folder = shared / "data" / "openpsa-suite"
    return [{**case, "files": [folder / name for name in case["files"]]} for case in reference("openpsa-suite")]


@pytest.mark.parametrize("converted", [False, True])
def test_each_result_of_scram(cases, write, converted):
    solved = [case for case in cases if case.get("results")]
    assert len(solved) == 81
    for case in solved:
        model = load(*case["files"])
        model = load(write("m.xml", write_mef(model))) if converted else model
        for expected in case["results"]:
            keys = expected.keys() - {"probability"}
            results = bddfta.solve_all(model, [expected["name"]])
            found = [x.probability for x in results if all(getattr(x, key) == expected[key] for key in keys)]
            assert found == [close(expected["probability"], 1e-5)], (case["files"], expected)


def test_every_input_gives_a_model_or_placed_errors(cases):
    assert len(cases) == 272
    for case in cases:
        try:
            model = load(*case["files"])
        except ModelError as error:
            assert case["scram"] == "refused", error
            assert all(problem.where and problem.where.line for problem in error.problems), error
            continue
        try:
            bddfta.solve_all(model)
        except Error as error:
            assert not case.get("results"), error
