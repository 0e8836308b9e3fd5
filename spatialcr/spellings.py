"""What users of statsmodels and secr type first, and what it is called here.

Every such habit is a row of a table below. docs/coming-from.md gives the longer story.
"""

import re
from collections.abc import Callable, Container, Mapping
from typing import Any

# Arguments that work: theirs, and ours wherever a function has ours and not theirs.
SYNONYMS = {
    "data": "survey",
    "survey": "data",
    "capthist": "survey",
    "disp": "progress",
    "trace": "progress",
    "start_params": "start",
    "exog": "newdata",
    "ncores": "n_jobs",
    "captfile": "captures",
    "trapfile": "traps",
    "noccasions": "n_occasions",
    "nsim": "n_replicates",
    "link": "links",
}

_BINOMIAL = (
    'Counts take their distribution from the detector: read the survey with detector="binomial" '
    '(the usage is the number of trials), "proximity" (one trial) or "count" (Poisson).'
)
_ONE_OPTIMISER = "There is one optimiser, and fit() takes start= and maxiter=."

# Arguments that mean something a little different, or belong to another call.
ARGUMENTS = {
    "CL": 'Write likelihood="conditional" in secr().',
    "hcov": 'Write classes="sex" in secr(), and name the covariate in the formula: sigma ~ sex.',
    "binomN": _BINOMIAL,
    "covnames": 'Write animal_covariates=["sex"] in read_survey().',
    "trapcovnames": 'Write trap_covariates=["habitat"] in read_survey().',
    "sessioncov": "Give the table as sessions= to read_survey().",
    "timecov": "Give the table as occasions= to read_survey().",
    "model": 'The formulas come first, as text: secr("D ~ year; h0 ~ b", survey).',
    "details": 'Each detail is an option of its own, such as likelihood="binomial".',
    "userdist": "Write distance= in secr(), or give a formula for resistance.",
    "fmt": "Leave it out: read_survey() tells trap names from coordinates.",
    "binary_usage": "Leave it out: read_survey() tells packed usage from effort.",
    "verify": "Leave it out: the data are always checked.",
    "poly": "Write habitat= in make_mask().",
    "nx": "Give spacing=, the side of a cell in metres.",
    "type": "Leave it out: a mask follows the detectors, and predict() gives natural scales.",
    "method": _ONE_OPTIMISER,
    "full_output": _ONE_OPTIMISER,
    "cov_type": "For wider errors use fit.with_c_hat(), or interval='bootstrap'.",
    "use_t": "Leave it out: tests and limits are from the normal distribution.",
    "subset": "Use survey.subset() first.",
}

_AIC = "scr.compare(fits), or fit.aic"
# Functions and attributes, in lower case and without dots or underscores.
NAMES = {
    "secrfit": "scr.secr(formula, survey).fit()",
    "readcapthist": "scr.read_survey(captures, traps, detector=...)",
    "makecapthist": "scr.read_survey(captures, traps, detector=...), which takes DataFrames",
    "simcapthist": "scr.simulate(traps, ...)",
    "simpopn": "scr.simulate_population(...)",
    "addcovariates": "scr.add_covariates(...)",
    "addtelemetry": "scr.add_telemetry(survey, fixes, kind=...)",
    "readtelemetry": "scr.add_telemetry(survey, fixes, kind=...), which reads the file",
    "listsecrfit": "scr.fit_models(models, survey)",
    "secrlist": "a dict of fits by name",
    "aic": _AIC,
    "modelaverage": "scr.average(fits)",
    "lrtest": "scr.lr_test(restricted, full)",
    "comparelrtest": "scr.lr_test(restricted, full)",
    "closedn": "scr.closed_estimators(data)",
    "rpsv": "survey.movement()",
    "coef": "fit.params",
    "vcov": "fit.cov_params()",
    "confint": "fit.conf_int()",
    "loglik": "fit.llf",
    "derived": "fit.density() and fit.effective_area()",
    "esa": "fit.effective_area()",
    "regionn": "fit.abundance(region=...)",
    "predictdsurface": "fit.density_surface()",
    "fxi": "fit.centres()",
    "pdot": "fit.capture_probability()",
    "secrtest": "fit.goodness_of_fit()",
    "resid": "fit.goodness_of_fit().counts",
    "fittedvalues": "fit.predict(), or fit.goodness_of_fit().counts",
    "getprediction": "fit.predict(newdata), which has errors and limits",
    "summary2": "fit.summary()",
    "llnull": 'the llf of the null model, whose formula is ""',
}

# Words of a formula. {} stands for what a function was given.
_WORDS = {
    r"(?:as\.)?factor\(([^()]*)\)": "For a factor write C({}).",
    r"relevel\(([^(),]*),.*": "Write C({}, Treatment('level')) to choose the first level.",
    r"as\.(?:numeric|integer)\(([^()]*)\)": "Write {} alone; T and Session are the trends.",
    r"ns\(([^()]*)\)": "For a natural spline write cr({}).",
    r"h([23])": "For latent classes write mixture({}); with classes=, name that covariate.",
    r"(pmix)": "The proportions of the classes are psi.",
    r"(g)": "With groups=, name the covariate itself.",
    r"([tk]cov)": "Name the covariate itself.",
    r"([kK])": "There is no response of a detector to any capture; bk is the animal's own.",
    r"(list)\(.*": 'Join the formulas with semicolons: "D ~ year; h0 ~ b".',
    r"(noneuc)": "Give a formula for resistance.",
}

_CODES = {0: "HN", 1: "HR", 2: "EX", 14: "HHN", 15: "HHR", 16: "HEX", 19: "HVP"}


def for_detectfn(code: object) -> str:
    """Our name for one of secr's numbered detection functions, as a sentence; or ""."""
    ours = {str(number): name for number, name in _CODES.items()}.get(str(code))
    return f' In secr, {code} is "{ours}".' if ours else ""


def for_word(word: str) -> str:
    """Our spelling of one name in a formula, as a sentence to add to an error; or ""."""
    found = ((re.fullmatch(theirs, word), ours) for theirs, ours in _WORDS.items())
    return next((" " + ours.format(match[1]) for match, ours in found if match), "")


def for_functions(formula: str) -> str:
    """Our spelling of the first of R's functions in a formula; or ""."""
    calls = re.finditer(r"(?<![\w.`])(?=([\w.]+\((?:[^()]*\)|.*)))", formula)
    return next(filter(None, (for_word(call[1]) for call in calls)), "")


def for_name(name: str) -> str:
    """Our spelling of a function or attribute, as a sentence to add to an error; or ""."""
    ours = None if name.startswith("_") else NAMES.get(name.casefold().replace("_", ""))
    return f" Here it is {ours}." if ours else ""


def coefficient(name: str, known: Container[str]) -> str:
    """Our name for one of secr's coefficients, such as g0.bTRUE, D or D.session2006.

    A name that is known already, or that matches nothing, is left as it is.
    """
    if name in known:
        return name
    parameter, _, term = re.sub(r"^(g0|lambda0)\b", "h0", name).partition(".")
    term = re.sub(r"TRUE$", "", term) or "Intercept"
    levels = (f"{term[:cut]}[T.{term[cut:]}]" for cut in range(1, len(term)))
    return next((n for each in (term, *levels) if (n := f"{parameter}.{each}") in known), name)


def translated(
    keywords: Mapping[str, Any], known: Container[str], refuse: Callable[[str], Exception]
) -> dict[str, Any]:
    """Keyword arguments under our names; `refuse` makes the error for one given twice."""
    ours: dict[str, Any] = {}
    for name, value in keywords.items():
        own = SYNONYMS[name] if name not in known and SYNONYMS.get(name, "") in known else name
        if own != name and (own in keywords or own in ours):
            raise refuse(f"was given both {name}= and {own}=, which are the same. Give one.")
        ours[own] = value
    return ours
