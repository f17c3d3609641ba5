"""The public models against their reference values."""

import json

import pytest

import bddfta


def compared(command, *arguments):
    """The references have no coherent approximation and no truncated sum, which would take most of the time."""
    least_work = ["--work-limit", 1, "--cutoff", 1]
    status, output, messages = command("compare", *arguments, *least_work, "--format", "json", "--jobs", 1)
    assert status == 0, messages
    return json.loads(output)["results"]


def test_aralia(shared, reference, command):
    expected = reference("aralia")
    found = compared(command, "--each", *(shared / f"data/aralia/{name}.xml" for name in expected))
    assert len(found) == 42
    for result in found:
        own = expected[result["model"]]
        assert (result["name"], result["count"]) == (own["top"], own["cut_sets"])
        assert result["probability"] == pytest.approx(own["probability"], 1e-11, 0)
        for method in ("rare_event", "mcub"):
            assert result["approximations"][method]["probability"] == pytest.approx(own[method], 1e-9, 0)


def test_aralia_prime_implicants_and_birnbaum(shared, reference):
    # Those of cea9601 take a minute, so the benchmarks check them.
    primes = bddfta.solve(bddfta.load(shared / "data/aralia/das9601.xml")).prime_implicants()
    assert primes.count == reference("aralia")["das9601"]["prime_implicants"]
    for name, expected in reference("aralia-birnbaum").items():
        found = bddfta.solve(bddfta.load(shared / f"data/aralia/{name}.xml")).importance()
        assert {x: found[x].birnbaum for x in expected} == pytest.approx(expected, 1e-10, 0)


def test_pwr(shared, reference, command):
    found = compared(command, *sorted(shared.glob("data/generic-pwr/saphsolve/*.JSInp")))
    sequences = {(x["model"], x["name"]): x for x in found if x["kind"] == "sequence"}
    assert len(sequences) == 1965
    for model, tree in reference("generic-pwr").items():
        for name, expected in tree["sequences"].items():
            own = sequences[model, name]
            assert own["probability"] == pytest.approx(expected["probability"], 1e-9, 0)
            for method in ("rare_event", "mcub"):
                assert own["approximations"][method]["probability"] == pytest.approx(expected[method], 1e-7, 0)
    totals = {x["name"]: x["frequency"] for x in found if x["kind"] == "total"}
    assert totals.pop("all") == pytest.approx(5.0772e-5, 1e-5)
    assert totals == pytest.approx({name: x["exact"] for name, x in reference("generic-pwr-totals").items()}, 1e-9, 0)
