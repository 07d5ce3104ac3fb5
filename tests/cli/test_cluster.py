import pkgutil
import time

import pytest

import riskcfm as rc
from riskcfm.cli import cluster as module
from riskcfm.workers.tasks import in_order

distributed = pytest.importorskip("distributed")


@pytest.fixture
def local(monkeypatch):
    monkeypatch.setattr(module, "_PATIENCE_SECONDS", 1.0)
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, processes=False, **settings) as started:
        yield started


def run_after(event, local):
    with module.cluster(local.scheduler_address) as executor:
        assert list(in_order([lambda: 1], executor)) == [1]
        event()
        list(in_order([lambda: time.sleep(0.2)], executor))


def test_losing_the_last_worker_is_an_error(local):
    with pytest.raises(rc.SolverError, match="lost its last worker"):
        run_after(lambda: local.scale(0) or time.sleep(0.1), local)


def test_a_closed_scheduler_is_an_error(local):
    with pytest.raises(rc.SolverError, match="scheduler closed"):
        run_after(local.close, local)


def test_a_cluster_without_riskcfm_is_refused(local, monkeypatch):
    class Without:
        resolve_name = staticmethod(lambda name: pkgutil.resolve_name(f"no_{name}"))

    monkeypatch.setattr(module, "pkgutil", Without)
    with pytest.raises(rc.InputError, match="scheduler cannot import riskcfm"):
        run_after(None, local)


def test_another_riskcfm_is_refused(local, monkeypatch):
    monkeypatch.setattr(module, "__version__", "0.0")
    with pytest.raises(rc.InputError, match="scheduler has riskcfm .* and this is 0.0"):
        run_after(None, local)


def test_another_dask_is_refused(local, monkeypatch):
    versions = distributed.Client.get_versions

    def older(client):
        found = versions(client)
        next(iter(found["workers"].values()))["packages"]["distributed"] = "2020.1.0"
        return found

    monkeypatch.setattr(distributed.Client, "get_versions", older)
    with pytest.raises(rc.InputError, match="worker has distributed 2020.1.0"):
        run_after(None, local)
