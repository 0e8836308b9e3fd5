"""What a fit says of itself and of its data, as plain values that JSON can hold."""

import json

import numpy as np

ESTIMATES = ["estimate", "se", "lower", "upper"]


def columns(frame):
    return {str(name): [plain(value) for value in frame[name]] for name in frame}


def plain(value):
    value = value.item() if isinstance(value, np.generic) else value
    return None if value is None or value != value else value


def estimates(table):
    rows = [str(row) for row in table.index.to_flat_index().tolist()]
    return {"rows": rows, **columns(table[ESTIMATES])}


def data_of(data):
    sessions = {}
    for session in data.sessions:
        held = sessions[session.label] = {
            "animals": columns(session.animal_covariates),
            "occasions": columns(session.occasion_covariates),
        }
        if traps := getattr(session, "traps", None):
            held["traps"] = columns(traps.to_frame()) | {"crs": traps.crs}
            held["effort"] = session.effort.tolist()
            held["by occasion"] = {k: v.tolist() for k, v in traps.occasion_covariates.items()}
    return {
        "labels": list(sessions),
        "sessions": sessions,
        "session covariates": columns(data.session_covariates),
        "rows": columns(data.to_frame()),
    }


def record(fit):
    model = fit.model
    said = {
        "names": list(fit.params.index),
        "params": fit.params.tolist(),
        "llf": fit.llf,
        "aic": fit.aic,
        "nobs": fit.nobs,
        "converged": fit.converged,
        "c_hat": fit.c_hat,
        "warnings": list(fit.warnings),
        "likelihood": model.likelihood,
        "loglike": model.loglike(fit.params),
        "bse": [plain(value) for value in fit.bse],
        "predict": estimates(fit.predict()),
        "abundance": estimates(fit.abundance()),
        "data": data_of(model.data),
    }
    if hasattr(model, "masks"):
        said["density"] = estimates(fit.density())
        said["detector"], said["detectfn"] = model.data.detector, model.detectfn
        said["masks"] = [
            columns(mask.to_frame()) | {"shape": [mask.spacing, mask.buffer, mask.crs]}
            for mask in model.masks
        ]
    return said


def record_briefly(fit):
    """The same with the size of each mask in place of its cells, and with what format 2 added."""
    said = record(fit)
    said["masks"] = [[type(mask).__name__, len(mask), mask.area] for mask in fit.model.masks]
    said["added"] = [sorted(session.added) for session in fit.model.data.sessions]
    return json.loads(json.dumps(said | {"edf": fit.edf, "per": fit.model.per}))


def record_set(fits):
    return {
        "order": list(fits),
        "fits": {name: record(fit) for name, fit in fits.items()},
        "failures": {name: list(failure) for name, failure in fits.failures.items()},
        "criterion": fits.criterion,
        "average": estimates(fits.average().abundance()),
    }
