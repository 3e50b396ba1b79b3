"""The reference case, whose answer comes from a separate brute-force program."""

import json

import numpy as np
import pandas as pd

import sbfkit
from sbfkit.engine.inference.convergence import cumulative_fractions
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.likelihood.prediction import State
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.workers import Workers
from tests.data import DATA

FOLDER = DATA / "reference"


def cells():
    return pd.read_csv(FOLDER / "cells.csv")


def detected_error():
    """The largest relative error in a cell's detected fraction, at a slope of −2."""
    problem = Problem.of(sbfkit.Spec.load(FOLDER / "run.toml"))
    posterior = PosteriorBuilder(problem, Workers(2)).posterior(problem.parameters.centre)
    prediction = next(posterior.predict(State(np.array([-2.0]), np.zeros(0), np.ones(775))))
    return np.abs(prediction.detected / cells().detected_fraction - 1).max()


def _fractions(result):
    return {axis: value.mean(axis=0) for axis, value in cumulative_fractions(result.history.born).items()}


def lomax_errors():
    """The spec as it stands, against the stored posterior."""
    result, known = sbfkit.fit(FOLDER / "run.toml"), json.loads((FOLDER / "lomax_posterior.json").read_text())
    slope, fractions = result.draws("imf_slope"), _fractions(result)
    return {
        "converged": result.converged,
        "slope": abs(slope.mean() - known["imf_slope"]["mean"]),
        "slope_sd": abs(slope.std() / known["imf_slope"]["sd"] - 1),
        "age": np.abs(fractions["age"] - known["fraction_younger_than_upper_age_edge"]["mean"]).max(),
        "feh": np.abs(fractions["feh"] - known["fraction_below_upper_feh_edge"]["mean"]).max(),
    }


def default_errors():
    """The default prior and sampler, against the truth."""
    result = sbfkit.fit(sbfkit.Spec.load(FOLDER / "run.toml").changed(prior={}, sampler={}))
    truth = cumulative_fractions(cells().born.to_numpy().reshape(31, 25))
    return {
        "converged": result.converged,
        "slope": abs(result.draws("imf_slope").mean() + 2),
        "age": np.abs(_fractions(result)["age"] - truth["age"]).max(),
    }


def run(out):
    detected, lomax, default = detected_error(), lomax_errors(), default_errors()
    print(f"detected fraction: {detected:.4f}", f"lomax: {lomax}", f"default: {default}", sep="\n")
    return {
        "detected fractions to 1%": detected < 0.01,
        "the Lomax posterior": lomax["converged"]
        and max(lomax["slope"], lomax["age"], lomax["feh"]) < 0.02
        and lomax["slope_sd"] < 0.25,
        "the truth, by default": default["converged"] and default["slope"] < 0.08 and default["age"] < 0.06,
    }
