import json

from thalweg.clusters import search, write_xyz


def test_inspect_reports_the_icosahedron(thalweg):
    write_xyz("a.xyz", search(13, maxiter=200, rng=0).x)
    record = json.loads(thalweg("inspect a.xyz --json").out)
    assert (round(record["energy"], 6), record["motif"], record["is_minimum"]) == (-44.326801, "icosahedral", True)
    assert "12 surface, 1 icosahedral" in thalweg("inspect a.xyz").out


def test_a_structure_that_is_no_minimum_is_a_finding_and_not_an_error(thalweg):
    write_xyz("a.xyz", [[0, 0, 0], [0, 0, 1.5]])
    run = thalweg("inspect a.xyz --potential morse")
    assert run.status == 0
    assert "Not a stationary point" in run.out
