"""statsmodels' Kalman filter and its maximum likelihood fit, for a level and eleven fixed seasonals."""

import json
import sys
import timeit

import numpy as np
from statsmodels.tsa.statespace.structural import UnobservedComponents

case = json.load(sys.stdin)


def new_model():
    model = UnobservedComponents(
        np.array(case["values"]), "local level", seasonal=12, stochastic_seasonal=False
    )
    model.ssm.initialize_known(np.array([7.4] + [0.0] * 11), 0.04 * np.eye(12))
    model.loglikelihood_burn = 0
    return model


def log_likelihoods(model):
    return [model.loglike(variances) for variances in np.square(case["theta"])]


model = new_model()
answer = {
    "log_likelihoods": log_likelihoods(model),
    "filtering": min(timeit.repeat(lambda: log_likelihoods(model), number=1, repeat=5)),
    "fitting": min(timeit.repeat(lambda: new_model().fit(disp=False), number=1, repeat=7)),
}
print(json.dumps(answer))
