import pytest

from pymg.simulation import native


@pytest.fixture(params=native.VARIANTS)
def variant(request, monkeypatch):
    monkeypatch.setenv("PYMG_ISA", request.param)
    return request.param
