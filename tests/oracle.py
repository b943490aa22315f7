"""Dense brute force: covariances written out, held-out rows really deleted, plain Gauss rules.

It shares no code and no identity with the package.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import integrate, optimize, stats
from scipy.special import logsumexp, ndtr

SPATIAL = {
    "OLS": (),
    "SLX": (),
    "SAR": ("rho",),
    "SDM": ("rho",),
    "SEM": ("lam",),
    "SDEM": ("lam",),
    "SAC": ("rho", "lam"),
    "CAR": ("lam",),
}


def standardised(C):
    sums = C.sum(axis=1, keepdims=True)
    return C / np.where(sums > 0, sums, 1)


class Given(NamedTuple):
    """The posterior given some outcomes. The axis s has length 1 where nothing varies along it."""

    weight: np.ndarray  # (φ, s)
    beta: np.ndarray  # (φ, s, K), the mean
    inverse: np.ndarray  # (φ, s, K, K), the covariance of β over s²
    centres: np.ndarray  # (φ, s, unknown outcomes)
    sds: np.ndarray  # (φ, s, unknown outcomes)
    unknown: np.ndarray  # (N,), a mask


class Oracle:
    """`X` has the intercept first. `coefficients` maps columns to the (mean, sd) of a normal prior.

    `z` is one column for the log sd, whose coefficient is integrated over `gammas`: two ends and a count.
    """

    def __init__(
        self, kind, y, X, C, *, transform="row", family="normal", coefficients=None, sigma=None, spatial=None,
        nodes=None, box=None, scales=None, case_weights=None, z=None, gammas=(-2.5, 2.5, 30),
    ):  # fmt: skip
        self.kind, self.y, self.coefficients = kind, np.asarray(y, float), coefficients or {}
        self.W = C / C[C > 0].mean() if kind == "CAR" else standardised(C) if transform else C
        self.X = np.hstack([X, self.W @ X[:, 1:]]) if kind in ("SLX", "SDM", "SDEM") else X
        self.radius = 1 if kind == "CAR" else np.abs(np.linalg.eigvals(self.W)).max()
        self.sigma = sigma or stats.t(3, scale=np.nanstd(y, ddof=1))
        self.family, self.spatial, self.box, self.scales, self.nodes = family, spatial, box, scales, nodes
        self.sds = np.ones(len(y)) if case_weights is None else np.asarray(case_weights) ** -0.5
        self.sds = self.sds / stats.gmean(self.sds)
        self.z, self.gammas = np.zeros(len(y)) if z is None else np.asarray(z - z.mean()), gammas
        self._last = None

    def matrices(self, params):
        """A square root of the covariance at σ = 1, and A⁻¹."""
        identity, S = np.eye(len(self.y)), np.diag(self.sds * np.exp(self.z * params.get("gamma", 0)))
        if self.kind == "CAR":
            sums = self.W.sum(axis=1)
            precision = np.diag(np.where(sums > 0, sums, 1)) - params["lam"] * self.W
            return S @ np.linalg.inv(np.linalg.cholesky(precision)).T, identity
        unlag = np.linalg.inv(identity - params.get("rho", 0) * self.W)
        return unlag @ np.linalg.inv(identity - params.get("lam", 0) * self.W) @ S, unlag

    def log_likelihood(self, params, beta):
        """log p(yᵢ | y₋ᵢ, θ) as a ratio of two marginal densities."""
        root, unlag = self.matrices(params)
        covariance, mean = params["sigma"] ** 2 * root @ root.T, unlag @ self.X @ beta
        known = ~np.isnan(self.y)

        def density(rows):
            return marginal_density(
                self.y[rows], mean[rows], covariance[np.ix_(rows, rows)], params.get("nu")
            )

        index = np.arange(len(known))
        return np.array(
            [density(known) - density(known & (index != i)) if known[i] else np.nan for i in index]
        )

    def design(self, unlag):
        """What multiplies the coefficients in the mean."""
        return unlag @ self.X

    def further_axes(self):
        """The nodes, and their log weights times the prior, of each parameter that is not spatial."""
        if not self.z.any():
            return {}
        (low, high, count), sd = self.gammas, self.z.std(ddof=1)
        x, w = leggauss(count)
        x = (low + high) / 2 + (high - low) / 2 * x
        return {"gamma": (x, np.log(w) - (x * sd) ** 2 / 2)}

    def _prepare(self):
        if hasattr(self, "roots"):
            return
        names = SPATIAL[self.kind]
        x, w = leggauss(self.nodes or (44 if len(names) == 2 else 90))
        if self.kind == "CAR":  # its density ends like a square root
            x, w = np.sin(np.pi * x / 2), w * np.cos(np.pi * x / 2)
        low, high = self.box or (-1 / self.radius, 1 / self.radius)
        x = (low + high) / 2 + (high - low) / 2 * x
        log_w = np.log(w) + (self.spatial.logpdf(x) if self.spatial else 0)
        cells = [list(cell) for cell in product(range(len(x)), repeat=len(names))]
        self.phi = np.array([x[cell] for cell in cells])
        log_phi = np.array([log_w[cell].sum() for cell in cells])
        for name, (values, log_weights) in self.further_axes().items():
            self.phi, names = (
                np.array([[*row, value] for row in self.phi for value in values]),
                (*names, name),
            )
            log_phi = (log_phi[:, None] + log_weights).ravel()
        parts = [self.matrices(dict(zip(names, row, strict=True))) for row in self.phi]
        self.roots, self.Z = (
            np.array([part[0] for part in parts]),
            np.array([self.design(part[1]) for part in parts]),
        )
        low, high = np.log(self.scales or np.nanstd(self.y) * np.array([2e-2, 3e2]))
        v, w = leggauss(130)
        self.s = np.exp((low + high) / 2 + (high - low) / 2 * v)
        self.log_prior = log_phi[:, None] + np.log(w * self._scale_prior())

    def _scale_prior(self):
        """The density of log s."""
        if self.family == "normal":
            return self.sigma.pdf(self.s) * self.s
        nu, tau = 1 + np.exp(np.linspace(-18, 5, 150))[:, None], np.exp(np.linspace(-40, 4, 900))
        mixing = stats.gamma(4, scale=2).pdf(nu) * (nu - 1) * stats.gamma(nu / 2, scale=2 / nu).pdf(tau) * tau
        sigma = self.s[:, None] * np.sqrt(tau)
        return (self.sigma.pdf(sigma) * sigma) @ mixing.sum(axis=0)

    def posterior(self, held=()):
        """Weights (φ, s), and the mean (φ, s, K) and covariance (φ, s, K, K) of β."""
        fit = self._given(held)
        beta = np.broadcast_to(fit.beta, (*fit.weight.shape, fit.beta.shape[2]))
        return fit.weight, beta, fit.inverse * self.s[:, None, None] ** 2

    def _given(self, held):
        """Generalised least squares on the outcomes that are left, at every node. The last is kept."""
        known = ~np.isnan(self.y) & ~np.isin(np.arange(len(self.y)), held)
        if self._last is not None and (self._last.unknown == ~known).all():
            return self._last
        self._prepare()
        Q, R = np.linalg.qr(self.roots[:, known].mT)
        white = np.linalg.solve(R.mT, np.dstack([self.Z[:, known], np.tile(self.y[known], (len(R), 1))]))
        Z, y = white[..., :-1], white[..., -1:]
        mean, precision = np.zeros((2, self.Z.shape[2]))
        for column, (centre, sd) in self.coefficients.items():
            mean[column], precision[column] = centre, sd**-2
        # Precisions are in units of 1/s². With flat priors they are alike at all scales, so one serves.
        prior = precision * (self.s[:, None] ** 2 if precision.any() else np.ones((1, 1)))
        information = (Z.mT @ Z)[:, None] + prior[:, None] * np.eye(len(mean))
        inverse = np.linalg.inv(information)
        beta = (inverse @ (y.mT @ Z + prior * mean)[..., None])[..., 0]
        residual = y.mT - beta @ Z.mT
        log_weight = (
            self.log_prior
            - np.log(np.abs(np.diagonal(R, axis1=1, axis2=2))).sum(axis=1)[:, None]
            - (known.sum() - len(mean)) * np.log(self.s)
            - (np.linalg.slogdet(information)[1] + (residual**2).sum(axis=2) / self.s**2) / 2
            - (beta - mean) ** 2 @ precision / 2
        )
        cross = self.roots[:, ~known] @ Q
        left = ((self.roots[:, ~known] - cross @ Q.mT) ** 2).sum(axis=2)
        slope = self.Z[:, ~known] - cross @ Z
        centres = beta @ self.Z[:, ~known].mT + residual @ cross.mT
        spread = left[:, None] + ((slope[:, None] @ inverse) * slope[:, None]).sum(axis=3)
        weight, sds = np.exp(log_weight - logsumexp(log_weight)), self.s[:, None] * np.sqrt(spread)
        self._last = Given(weight, beta, inverse, centres, sds, ~known)
        return self._last

    def predictive(self, held, areas):
        """elpd, mean, sd and pit of `areas` when `held` are held out: (areas, 4)."""
        weight, _, _, centres, sds, unknown = self._given(held)
        rows = []
        for area in areas:
            position = unknown[:area].sum()
            centre, sd, y = centres[..., position], sds[..., position], self.y[area]
            mean = (weight * centre).sum()
            spread = np.sqrt((weight * (sd**2 + (centre - mean) ** 2)).sum())
            with np.errstate(divide="ignore"):
                elpd = logsumexp(np.log(weight / sd) - ((y - centre) / sd) ** 2 / 2) - np.log(2 * np.pi) / 2
            rows.append([elpd, mean, spread, (weight * ndtr((y - centre) / sd)).sum()])
        return np.array(rows)

    def loo(self, areas):
        return np.vstack([self.predictive([area], [area]) for area in areas])

    def quantiles(self, held, levels):
        """(unknown outcomes, levels)."""
        weight, _, _, centres, sds, unknown = self._given(held)

        def excess(value, position, level):
            return (weight * ndtr((value - centres[..., position]) / sds[..., position])).sum() - level

        return np.array(
            [
                [optimize.brentq(excess, -1e4, 1e4, (i, level)) for level in levels]
                for i in range(unknown.sum())
            ]
        )

    def predict(self):
        """Mean, sd, lower and upper of each missing outcome."""
        moments = self.predictive([], np.flatnonzero(np.isnan(self.y)))[:, 1:3]
        return np.hstack([moments, self.quantiles([], [0.025, 0.975])])


def adaptive_elpd(kind, y, X, C, areas):
    """Exact scores of OLS, SAR or SEM by adaptive quadrature, for posteriors too sharp for a fixed rule.

    The determinant comes from all the eigenvalues, and a held-out outcome is one more flat coefficient.
    """
    W, root = standardised(C), np.sqrt(np.maximum(C.sum(axis=1), 1e-300))
    eigenvalues = np.linalg.eigvalsh(C / root / root[:, None]) if (C == C.T).all() else np.linalg.eigvals(W)
    spread = y.std(ddof=1)

    def log_evidence(held):
        columns = np.column_stack(
            [X, np.eye(len(y))[:, held], np.where(np.isin(np.arange(len(y)), held), 0, y)]
        )
        lagged, freedom = W @ columns * (kind != "OLS"), len(y) - columns.shape[1] + 1
        lagged[:, : X.shape[1]] *= kind == "SEM"
        steps = np.linspace(-6, 40, 500) / np.sqrt(freedom)

        def pivots(phi):
            return np.abs(np.diag(np.linalg.qr(columns - phi * lagged, mode="r")))

        def log_density(phi):
            R = pivots(phi)
            s = R[-1] / np.sqrt(freedom) * np.exp(steps)
            terms = (1 - freedom) * np.log(s) - (R[-1] / s) ** 2 / 2 - 2 * np.log1p((s / spread) ** 2 / 3)
            volume = np.log(np.abs(1 - phi * eigenvalues)).sum() * (kind != "OLS") - np.log(R[:-1]).sum()
            return volume + np.logaddexp.reduce(terms) - freedom * np.log(2 * np.pi) / 2 - np.log(freedom) / 2

        grid = np.linspace(-0.99, 0.99, 100)
        heights = [log_density(phi) for phi in grid]
        best = optimize.minimize_scalar(
            lambda phi: pivots(phi)[-1], bounds=(-1, 1), options={"xatol": 1e-12}
        ).x
        points = [best, grid[np.argmax(heights)]]
        value = integrate.quad(
            lambda phi: np.exp(log_density(phi) - max(heights)), -1, 1, points=points, limit=400
        )
        return max(heights) + np.log(value[0])

    whole = log_evidence([])
    return np.array([whole - log_evidence([area]) for area in areas])


def marginal_density(y, mean, covariance, nu=None):
    family = (
        stats.multivariate_normal(mean, covariance)
        if nu is None
        else stats.multivariate_t(mean, covariance, nu)
    )
    return family.logpdf(y)
