import pkgutil
import time

import pytest

import riskcfm as rc
from riskcfm.cli import executors as module
from riskcfm.cli.flags import Workers
from riskcfm.workers.tasks import in_order

distributed = pytest.importorskip("distributed")


@pytest.fixture
def local(monkeypatch):
    monkeypatch.setattr(module, "_PATIENCE_SECONDS", 1.0)
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, processes=False, **settings) as started:
        yield started


def run_after(event, local):
    with module.executor_for(Workers(scheduler=local.scheduler_address)) as executor:
        assert list(in_order([lambda: 1], executor)) == [1]
        event()
        list(in_order([lambda: time.sleep(0.2)], executor))


def test_a_cluster_without_workers_is_refused(local):
    local.scale(0)
    time.sleep(0.2)
    with pytest.raises(rc.InputError, match="0/1 workers.*start a worker"):
        run_after(None, local)


def test_a_closed_scheduler_is_an_error(local):
    with pytest.raises(rc.SolverError, match="Check that the scheduler is running"):
        run_after(local.close, local)


def test_a_cluster_without_riskcfm_is_refused(local, monkeypatch):
    class Without:
        resolve_name = staticmethod(lambda name: pkgutil.resolve_name(f"no_{name}"))

    monkeypatch.setattr(module, "pkgutil", Without)
    with pytest.raises(
        rc.InputError, match="No module named .no_riskcfm.*same Python, Dask and riskcfm"
    ):
        run_after(None, local)


def test_another_riskcfm_is_refused(local, monkeypatch):
    monkeypatch.setattr(module, "__version__", "0.0")
    with pytest.raises(rc.InputError, match=f"worker has riskcfm {rc.__version__}"):
        run_after(None, local)


def test_a_malformed_address_is_refused(cli):
    assert "Check the address" in cli("frontier --example iyengar-ma --scheduler htp://").err
