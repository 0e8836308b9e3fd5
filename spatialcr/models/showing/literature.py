"""The works that a methods paragraph may cite, by the words in which it cites them."""

REFERENCES = {
    "Borchers and Efford 2008": "Borchers, D. L. and Efford, M. G. (2008). Spatially explicit "
    "maximum likelihood methods for capture-recapture studies. Biometrics 64, 377-385.",
    "Burnham and Anderson 2002": "Burnham, K. P. and Anderson, D. R. (2002). Model Selection and "
    "Multimodel Inference, 2nd edition. Springer, New York.",
    "Coull and Agresti 1999": "Coull, B. A. and Agresti, A. (1999). The use of mixed logit models "
    "to reflect heterogeneity in capture-recapture studies. Biometrics 55, 294-301.",
    "Efford 2004": "Efford, M. (2004). Density estimation in live-trapping studies. Oikos 106, "
    "598-610.",
    "Efford and Hunter 2018": "Efford, M. G. and Hunter, C. M. (2018). Spatial capture-mark-"
    "resight estimation of animal population density. Biometrics 74, 411-420.",
    "Efford, Dawson and Borchers 2009": "Efford, M. G., Dawson, D. K. and Borchers, D. L. (2009). "
    "Population density estimated from locations of individuals on a passive detector array. "
    "Ecology 90, 2676-2682.",
    "Huggins 1989": "Huggins, R. M. (1989). On the statistical analysis of capture experiments. "
    "Biometrika 76, 133-140.",
    "Otis et al. 1978": "Otis, D. L., Burnham, K. P., White, G. C. and Anderson, D. R. (1978). "
    "Statistical inference from capture data on closed animal populations. Wildlife Monographs 62.",
    "Pledger 2000": "Pledger, S. (2000). Unified maximum likelihood estimates for closed "
    "capture-recapture models using mixtures. Biometrics 56, 434-442.",
    "Wood 2011": "Wood, S. N. (2011). Fast stable restricted maximum likelihood and marginal "
    "likelihood estimation of semiparametric generalized linear models. Journal of the Royal "
    "Statistical Society B 73, 3-36.",
}


def cited(text: str) -> list[str]:
    """The full reference of each work that `text` cites, in alphabetical order."""
    return sorted(reference for citation, reference in REFERENCES.items() if citation in text)
