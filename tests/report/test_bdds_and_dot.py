import re
import shutil
import subprocess

import pytest
from lxml import etree
from pytest import approx

import bddfta
from bddfta import BasicEvent
from bddfta.api.pictures import draw
from tests.report.support import SHOWN, RandomTree, every_symbol, example, hostile_model, parsed, texts


def read_bdd(dot):
    """The label of each node, its (low, high) children, and the root."""
    labels = {node: label.split("\\n") for node, label in re.findall(r'^ +(\w+) \[label="([^"]*)"', dot, re.M)}
    edges = {(upper, not dashed): lower for upper, lower, dashed in re.findall(r"(\w+) -> (\w+)( \[)?", dot)}
    (root,) = labels.keys() - edges.values()
    return labels, {node: (edges[node, False], edges[node, True]) for node, _ in edges}, root


@pytest.mark.parametrize("seed", range(10))
def test_a_drawn_bdd_is_reduced_and_has_the_truth_table_of_its_tree(seed):
    tree = RandomTree(seed, gates=5)
    labels, children, root = read_bdd(draw(tree.model, tree.top, bdd=True).dot)
    for state in tree.states:
        node = root
        while node in children:
            node = children[node][state[labels[node][0]]]
        assert labels[node] == [str(int(state[tree.top]))]
    assert float(labels[root][-1]) == approx(tree.probability(tree.top), rel=5e-4)
    assert len({(labels[node][0], *pair) for node, pair in children.items() if pair[0] != pair[1]}) == len(children)


def test_modules_are_opened_and_every_node_is_in_the_svg():
    drawing = draw(bddfta.solve(example("pressure-tank")), bdd=True)
    assert sorted(x for x in texts(drawing) if re.fullmatch(r"[A-Z]\d?", x)) == ["K1", "K2", "R", "S", "S1", "T"]
    assert "3.502e-05" in texts(drawing)


def test_a_bdd_needs_no_probabilities_and_may_be_a_constant():
    a, b = BasicEvent("a"), BasicEvent("b")
    assert "no probability is given" in draw(a & b, bdd=True).omissions[0]
    assert "1" in texts(draw(a | ~a, bdd=True)) and "a" not in texts(draw(a | ~a, bdd=True))


def test_a_large_bdd_is_refused():
    with pytest.raises(bddfta.Error, match="too many to draw"):
        draw(bddfta.at_least(15, *(BasicEvent(f"E{i}", 0.1) for i in range(30))), bdd=True)


def hostile_drawings():
    model = hostile_model()
    return draw(model), draw(model, list(model.gates)), draw(model, "</td>", bdd=True)


def test_names_stay_text_in_svg():
    event_tree, fault_trees, bdd = hostile_drawings()
    for drawing in (event_tree, fault_trees, bdd):
        assert {etree.QName(x).localname for x in parsed(drawing).iter()} <= {
            "svg",
            "g",
            "rect",
            "path",
            "text",
            "title",
        }
    assert {"</td>", "=S2", "<u>", "<b>1</b>", '"2"\\'} <= set(texts(event_tree))
    for name in SHOWN:
        assert name.replace(" ", "") in "".join(texts(fault_trees)).replace(" ", "")


def laid_out(drawing):
    if not shutil.which("dot"):
        pytest.skip("Graphviz is not installed")
    done = subprocess.run(["dot", "-Tsvg"], input=drawing.dot.encode(), capture_output=True, check=True)
    assert done.stderr == b""
    return etree.fromstring(done.stdout)


def test_names_stay_text_when_graphviz_reads_them():
    event_tree, fault_trees, bdd = ({x.text for x in laid_out(each).iter("{*}text")} for each in hostile_drawings())
    assert {"</td>", "=S2", "<u>", '"2"\\: failure'} <= event_tree
    assert set(SHOWN) <= fault_trees and set(SHOWN) <= bdd


def test_graphviz_gets_a_repeated_gate_as_one_node():
    lines = [x.text for x in laid_out(draw(every_symbol())).iter("{*}text")]
    assert lines.count("SHARED") == 1 and {"2/4", "XOR", "if", "then"} <= set(lines)
