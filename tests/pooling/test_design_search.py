import pytest

from epikit import pooling


@pytest.mark.parametrize("prevalence", [1e-4, 3e-6])
@pytest.mark.parametrize("assay", [pooling.Assay(), pooling.Assay(0.9, 0.99)])
def test_the_quick_search_for_designs_finds_the_best_of_all(monkeypatch, prevalence, assay):
    quick = pooling.best_designs(prevalence, assay)
    monkeypatch.setattr(pooling.designs, "_TRIED_AT_ONCE", 10**7)
    assert quick == pooling.best_designs(prevalence, assay)
