import inspect

import pytest

import riskcfm as rc

# Each entry with good arguments. "case" and "plan" stand for themselves.
CALLS = {
    "match": {"case": "case"},
    "immunize": {"case": "case", "rate": 0.04},
    "robust": {"case": "case", "r_min": 0, "r_max": 0.1},
    "hedge": {"case": "case", "scenarios": 5, "fresh": 0},
    "certify": {"case": "case", "alpha": 0.5},
    "frontier": {"case": "case", "kind": "level", "scenarios": 5, "points": 2},
    "band_frontier": {"case": "case", "rate": 0.04, "points": 2},
    "replicate": {"case": "case", "scenarios": 5, "seeds": [1]},
    "validate": {"plan": "plan", "scenarios": 500},
    "Ledger": {"case": "case"},
    "plot": {"result": "plan"},
    "save_plan": {"plan": "plan", "path": "plan.json"},
    "write_report": {"result": "plan", "folder": "report"},
}
# Anything is true or false, and further options are hedge's.
ANYTHING = {"rebalance", "every_payment", "options"}


@pytest.mark.parametrize("name", CALLS)
def test_an_argument_of_the_wrong_type_is_an_input_error(name, small_case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case, function = small_case(), getattr(rc, name)
    made = {"case": case, "plan": rc.hedge(case, 5, fresh=0)}
    good = {k: made.get(v, v) if isinstance(v, str) else v for k, v in CALLS[name].items()}
    for argument in inspect.signature(function).parameters.keys() - ANYTHING:
        with pytest.raises(rc.InputError):
            function(**good | {argument: object()})
