"""Published networks against the programs that their results come from."""

import numpy as np
import pytest

from datumworks.core.formats.networks import import_network
from datumworks.core.network import tables
from datumworks.core.network.adjustment import adjust_tables
from datumworks.core.network.settings import Model, Settings, Sigmas
from datumworks.core.units import AngleUnit
from support.reference_networks import (
    by_id,
    gama_expected,
    gama_use,
    geodetic_differences,
    geodetic_expected,
    geodetic_tables,
)

# Tolerances in mm for coordinates and standard deviations. SNAP holds one latitude by an observation of 0.03 mm.
GEODETIC_NETWORKS = {
    "demo-g3-01": (0.01, 0.01),
    "demo-g3-03": (0.01, 0.01),
    "ghilani-gnss": (0.01, 0.01),
    "gnss-network": (0.01, 0.01),
    "leick1995-ellipsoid": (0.01, 0.05),
    "sablino1910": (1.0, 1.0),
    "sjtsk05-dopnul": (0.01, 0.01),
    "sjtsk05-vyberova-udrzba": (0.01, 0.01),
    "urban-network": (0.3, 0.01),
}


def adjusted_gama(reference, name):
    expected = gama_expected(name)
    imported = import_network(reference / "networks" / "gama-local" / f"{name}.gkf", AngleUnit.GON)
    observations = imported.observations.with_columns({"use": gama_use(imported.observations, expected)})
    sigmas = Sigmas(imported.settings["SIGMAS"])
    settings = Settings(angle_unit=AngleUnit.GON, sigmas=sigmas, curvature=False, refraction=0.0)
    return adjust_tables(imported.points, [observations], imported.covariances, settings), expected


def test_baselines_give_the_rigorous_sum_of_squares(reference):
    adjustment, _ = adjusted_gama(reference, "krumm-Ghilani_GNSS_Baselines")
    assert adjustment.summary.chi_square == pytest.approx(13.5145, abs=5e-5)


def test_redundancy_and_tau_agree_with_gama(reference):
    adjustment, expected = adjusted_gama(reference, "gama-local")
    control = np.array([each["f"] for each in expected["observations"]]) / 100
    assert adjustment.observations.redundancy == pytest.approx(1 - (1 - control) ** 2, abs=2e-5)
    assert np.abs(adjustment.observations.tau) == pytest.approx(
        [each["std_residual"] for each in expected["observations"]], abs=1e-3
    )


@pytest.mark.parametrize("name", GEODETIC_NETWORKS)
def test_agrees_on_the_ellipsoid(reference, name):
    expected, (points, observations, covariances) = geodetic_expected(name), geodetic_tables(name)
    sigmas = Sigmas.A_POSTERIORI if expected["stdev_scaling"] == "aposteriori" else Sigmas.A_PRIORI
    adjustment = adjust_tables(points, [observations], covariances, Settings(refraction=0.0, sigmas=sigmas))
    coordinates, deviations = geodetic_differences(by_id(tables.point_table(adjustment)), expected)
    assert coordinates < GEODETIC_NETWORKS[name][0]
    assert deviations < GEODETIC_NETWORKS[name][1]
    assert adjustment.summary.dof == expected["counts"]["degrees_of_freedom"]
    assert adjustment.summary.chi_square == pytest.approx(expected["cross_check"]["chi_squared"], rel=1e-4)


def test_geodesics_agree_with_snap(reference):
    expected = geodetic_expected("leick1995-ellipsoid")
    points, observations, _ = geodetic_tables("leick1995-ellipsoid")
    adjustment = adjust_tables(points, [observations], None, Settings(model=Model.ELLIPSOID))
    assert geodetic_differences(by_id(tables.point_table(adjustment)), expected)[0] < 0.01
