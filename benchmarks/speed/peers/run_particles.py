"""The `particles` package, by Nicolas Chopin, with its own stochastic volatility model."""

import time

import numpy as np
import particles
from particles import distributions, mcmc, state_space_models
from timing import measure, serve

NAMES = ["mu", "rho", "sigma"]


def filters(case):
    model = state_space_models.StochVol(mu=case.mu, rho=case.phi, sigma=case.sigma)
    bootstrap = state_space_models.Bootstrap(ssm=model, data=np.array(case.values))

    def log_likelihood():
        smc = particles.SMC(fk=bootstrap, N=case.particles, resampling="systematic", ESSrmin=1, collect="off")
        smc.run()
        return smc.logLt

    return measure(lambda: [log_likelihood() for _ in range(case.filters)], case.rounds)


def pmmh(case):
    prior = distributions.StructDist(
        {
            "mu": distributions.Normal(0, 2),
            "rho": distributions.Uniform(0.5, 1),
            "sigma": distributions.TruncNormal(0, 1, 0, np.inf),
        }
    )
    sampler = mcmc.PMMH(
        niter=case.iterations,
        ssm_cls=state_space_models.StochVol,
        prior=prior,
        data=np.array(case.values),
        Nx=case.particles,
        theta0=np.array([tuple(case.start)], prior.dtype),
        adaptive=False,
        rw_cov=2.38**2 / len(NAMES) * np.array(case.covariance),
    )
    began = time.perf_counter()
    sampler.run()
    return {"seconds": time.perf_counter() - began, "chain": sampler.chain.theta[NAMES].tolist()}


np.random.seed(0)  # noqa: NPY002 (the package draws from NumPy's global state)
serve({"filters": filters, "pmmh": pmmh})
