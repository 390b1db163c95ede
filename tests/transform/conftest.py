import pytest


@pytest.fixture
def transform(run):
    """`transform("krovak", layer, SYSTEM=2)` with the output in memory."""
    return lambda name, layer, **parameters: run(name, INPUT=layer, **{"OUTPUT": "memory:", **parameters})
