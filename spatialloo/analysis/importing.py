"""From another sampler's draws to a posterior."""

import numpy as np
from scipy import sparse

from ..errors import warn
from ..inference.draws import Draws
from ..inference.gaussian.imputation import with_samples
from ..inputs.draws import Imported, import_draws
from ..runtime.terminal import showing, working
from .parameters import check_range, check_temporal
from .records import CheckedModel, FittedModel


@showing("Reading draws")
def import_fit(model: CheckedModel, source: object, eta: object) -> FittedModel:
    """A fit from another sampler's draws."""
    problem, spatial = model.problem, list(model.kind.specification.parameters)
    coefficients = model.coefficients if eta is None else []
    with working() as notes:
        found = import_draws(source, coefficients + model.scalars, eta, model.design)
        table = found.table
        _warn_of_family(model, found)
        if found.brms_sar:
            _warn_of_weights(model, found)
        for name in spatial:
            check_range(problem.process, name, table[name].min())
            check_range(problem.process, name, table[name].max())
        for name in model.phi_names:
            check_temporal(name, table[name].min())
            check_temporal(name, table[name].max())
        if eta is not None:
            problem = problem.without_predictors()
        draws = Draws(
            phi=model.phi(table[model.phi_names].to_numpy(float), table["sigma"].to_numpy()),
            beta=table[coefficients].to_numpy(float),
            sigma=table["sigma"].to_numpy(),
            nu=table["nu"].to_numpy() if problem.priors.nu else None,
            chains=found.chains,
            imputed=found.imputed if problem.robust and not problem.process.cells else None,
            eta=found.eta,
        )
        if problem.robust:  # its missing outcomes cannot be integrated out
            draws = with_samples(problem, draws, np.random.default_rng(0))
    return FittedModel(model, problem, draws, 0, (*model.notes, *notes), imported=True)


def _warn_of_family(model: CheckedModel, found: Imported) -> None:
    """brms's student() is one multivariate t with a sar() term, and independent t errors without."""
    family = model.options.family
    if family == "student" and found.brms_terms and not model.kind.specification.parameters:
        warn(
            "Without a sar() term, brms's student() has independent t errors, so these draws would be scored "
            'under another model than made them. Use family="robust".'
        )
    if family == "robust" and found.brms_sar:
        warn(
            "With a sar() term, brms's student() is one multivariate t, so these draws would be scored under "
            'another model than made them. Use family="student".'
        )


def _misfit(model: CheckedModel, found: Imported, W: sparse.csr_array) -> float:
    """How far the innovations under `W` are from a mean of 0 and a variance of σ², in standard errors."""
    mean, problem = found.table.mean(), model.problem
    eta = problem.X @ mean[model.coefficients].to_numpy() if found.eta is None else found.eta.mean(axis=0)
    errors = model.design.y - mean.get("rho", 0) * (W @ model.design.y) - eta
    innovations = errors - mean.get("lam", 0) * (W @ errors)
    innovations = (
        innovations * problem.process.noise.inverse_sds(mean[model.phi_names].to_numpy()[None])[:, 0]
    )
    known = innovations[~np.isnan(innovations)] / mean["sigma"]
    if not known.any():
        return 0
    return float(np.hypot(known.mean(), np.log(np.mean(known**2)) / np.sqrt(2)) * np.sqrt(len(known)))


def _warn_of_weights(model: CheckedModel, found: Imported) -> None:
    """brms standardises the rows of a list of neighbours, and takes a matrix as it is."""
    W, standardised = model.design.W, model.options.transform == "row"
    if W is None:
        return
    if model.kind.specification.error == "conditional":
        warn("The draws have brms's errorsar, which is the λ of a simultaneous error term. Use SEM, not CAR.")
    elif model.design.rescaled:
        warn(
            "brms takes a matrix of weights as it is, but this model standardised its rows. If brms had this "
            "matrix, pass transform=None. If it had an nb or standardised weights, divide each row of the "
            "matrix by its sum first."
        )
    elif model.options.family == "normal":
        # What brms was given is unknown here, so the draws have to tell.
        other = (
            W.sign()
            if standardised
            else sparse.diags_array(1 / model.problem.process.determinant.degrees) @ W
        )
        if _misfit(model, found, W) > max(3, 3 * _misfit(model, found, other)):
            setting = "transform=None" if standardised else 'transform="row"'
            warn(
                f"The draws fit the data much better with {setting}. brms standardises the rows of an nb, "
                "and takes a matrix or a listw as it is: build the model with the weights that it had."
            )
