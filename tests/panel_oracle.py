"""The dense oracle for panels: dummies as columns, and the innovations' covariance written out."""

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import leggauss

from tests.examples import awkward
from tests.oracle import Oracle


def small_panel(seed, areas=7, periods=4, *, absent=0, symmetric=False):
    """A shuffled long table for `y ~ a + b`, and its areas' weights: unequal, one-way, and with an island."""
    rng, C = np.random.default_rng(seed), awkward(seed, areas, symmetric=symmetric)[1]
    area, period = np.divmod(np.arange(areas * periods), periods)
    a, b, noise, z = rng.normal(size=(4, len(area))) + rng.normal(size=(4, areas))[:, area]
    columns = {"place": area, "year": 2000 + period, "a": a, "b": b, "z": z, "w": rng.uniform(0.5, 3, len(a))}
    data = pd.DataFrame(columns | {"y": 3 + a - b / 2 + noise + rng.normal(size=periods)[period]})
    gaps = np.arange(absent) * (periods + 1)  # each in another area
    return data.drop(gaps).sample(frac=1, random_state=seed), pd.DataFrame(C)


class PanelOracle(Oracle):
    """`extra` nodes serve each of sd_area/σ and ar."""

    def __init__(self, kind, data, C, effects, *, serial=False, extra=40, **options):
        area, period = data.place.to_numpy(), (data.year - 2000).to_numpy()
        links = np.asarray(C)[np.ix_(area, area)] * (period[:, None] == period)
        by_area, by_period = (1.0 * (codes[:, None] == np.unique(codes)) for codes in (area, period))
        levels = {"area": by_area, "period": by_period, "both": np.hstack([by_area, by_period[:, 1:]])}
        self.levels = levels.get(effects, by_area[:, :0])
        X = data[["a", "b"]].to_numpy()
        X = X - self.levels @ np.linalg.lstsq(self.levels, X)[0]
        super().__init__(kind, data.y, np.column_stack([np.ones(len(X)), X]), links, **options)
        self.X = self.X[:, int(effects in levels) :]
        self.same, self.apart = by_area @ by_area.T, np.abs(period[:, None] - period)
        self.names, self.extra = ["ratio"] * (effects == "random") + ["ar"] * serial, extra

    def matrices(self, params):
        if not self.names:
            return super().matrices(params)
        identity, ar = np.eye(len(self.y)), params.get("ar", 0.0)
        sds = self.sds * np.exp(self.z * params.get("gamma", 0))
        noise = np.outer(sds, sds) * ar**self.apart / (1 - ar**2)
        root = np.linalg.cholesky(self.same * (noise + params.get("ratio", 0) ** 2))
        unlag = np.linalg.inv(identity - params.get("rho", 0) * self.W)
        return unlag @ np.linalg.inv(identity - params.get("lam", 0) * self.W) @ root, unlag

    def design(self, unlag):
        return np.hstack([unlag @ self.X, self.levels])

    def further_axes(self):
        x, w = leggauss(self.extra)
        angle = np.pi / 4 * (1 + x)  # a half-Cauchy is uniform in its arctangent
        rules = {
            "ratio": (np.tan(angle), np.log(w)),
            "ar": (np.sin(np.pi * x / 2), np.log(w * np.cos(np.pi * x / 2))),
        }
        return {name: rules[name] for name in self.names} | super().further_axes()
