"""Each example does what its description says. Expected values are closed forms."""

import json

import numpy as np
import pytest
from scipy import ndimage, optimize, special

from gridstep import Client
from gridstep.examples import FOLDER, example_index
from tests.deployment import PATIENCE

# name: the verdict, the failure if any, and the range of the final error where the example has `exact`.
OUTCOMES = {
    "heat": ("stable", None, (0, 1e-4)),
    "burgers": ("stable", None, None),
    "step-too-long": ("unstable", "unstable", None),
    "tolerance": ("stable", None, (0, 1e-6)),
    "custom-stencil": ("stable", None, (0, 0.01)),
    "sphere": ("stable", None, None),
    "dam-break": ("stable", None, None),
    "shock-tube": ("stable", None, None),
    "kdv-soliton": ("stable", None, (0, 1e-6)),
    "kuramoto-sivashinsky": ("stable", None, None),
    "membrane": ("stable", None, (0, 0.005)),
    "anisotropic-heat": ("stable", None, (0, 0.001)),
    "gray-scott": ("stable", None, None),
    "varah-boundary-layer": ("marginal", None, (0.15, 0.25)),
    "varah-advection": ("unstable", "diverged", (1e3, np.inf)),
    "varah-parasitic-mode": ("stable", None, (0.0015, 0.0025)),
    "varah-merging-shocks": ("stable", None, (0.1, 0.2)),
    "varah-spike": ("stable", None, None),
    "gottlieb-steady-shock": ("stable", None, (1.055e-3, 1.065e-3)),
    "gottlieb-insulated-end": ("stable", None, (0, 1e-4)),
    "morton-hat-stable": ("stable", None, (0, 0.001)),
    "morton-hat-unstable": ("unstable", None, (0.1, 1)),
    "morton-error-decay": ("stable", None, (0, 1e-5)),
    "morton-theta": ("stable", None, (0, 1e-4)),
    "morton-spike": ("stable", None, None),
    "morton-derivative-boundary": ("stable", None, (0.01, 0.1)),
    "morton-heat-conservation": ("stable", None, (0, 1e-5)),
    "lin-linear": ("stable", None, None),
    "lin-spreading": ("stable", None, (0, 1e-4)),
    "lin-steepening": ("marginal", "diverged", None),
    "schmuck-advected-pulse": ("stable", None, (0.1, 0.5)),
    "schmuck-advected-step": ("stable", None, (0.3, 1)),
    "schmuck-wave-pulse": ("stable", None, (0, 0.005)),
    "schmuck-wave-square": ("stable", None, (0.1, 0.5)),
}
SLOW = {"dam-break", "shock-tube", "morton-heat-conservation"}


@pytest.fixture(scope="module")
def ran(service_url):
    """Gives an example's job, which runs once."""
    jobs = {}
    with Client(service_url) as client:

        def job(name):
            if name not in jobs:
                jobs[name] = client.submit(FOLDER / f"{name}.json").wait(PATIENCE, check=False)
            return jobs[name]

        yield job


def warned(job):
    return {warning.code for warning in job.verdict.warnings}


def test_the_index_lists_each_file_with_a_title_and_a_description():
    index = example_index()
    assert set(index) == {path.stem for path in FOLDER.glob("*.json")} - {"index"} == set(OUTCOMES)
    assert all(list(entry) == ["title", "description"] and all(entry.values()) for entry in index.values())
    assert len({entry["title"] for entry in index.values()}) == len(index)


def test_the_service_offers_the_files_in_the_order_of_the_index(service_url):
    with Client(service_url) as client:
        offered = list(client.examples().items())
    assert offered == [(name, json.loads((FOLDER / f"{name}.json").read_bytes())) for name in example_index()]


def test_a_description_says_unstable_exactly_when_the_run_goes_wrong():
    said = {name for name, entry in example_index().items() if entry["description"].startswith("Unstable on purpose")}
    assert said == {name for name, (verdict, failure, _) in OUTCOMES.items() if verdict == "unstable" or failure}


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in OUTCOMES])
def test_the_outcome(ran, name):
    verdict, failure, error = OUTCOMES[name]
    job = ran(name)
    assert (job.verdict.verdict, job.failure and job.failure.code) == (verdict, failure)
    assert ("exact" in job.request) == (error is not None)
    if error:
        assert error[0] <= job.result.error.max <= error[1]


def test_burgers_follows_cole_and_hopf(ran):
    job = ran("burgers")
    fields = job.fields(t="last")
    nu, k = 0.01, np.pi * np.arange(1, 80)
    terms = 2 * special.ive(np.arange(1, 80), 1 / (2 * np.pi * nu)) * np.exp(-nu * k**2)
    phi = special.ive(0, 1 / (2 * np.pi * nu)) + np.cos(np.outer(fields.x, k)) @ terms
    assert job.result.scheme["name"] == "linearized"
    assert fields["u"][0] == pytest.approx(2 * nu * np.sin(np.outer(fields.x, k)) @ (k * terms) / phi, abs=2e-3)


def test_the_refused_step_is_told_the_limit(ran):
    assert ran("step-too-long").verdict.max_stable_step == pytest.approx(0.02**2 / 2)


def test_the_tolerance_is_met_at_every_stored_time(ran):
    job = ran("tolerance")
    fields = job.fields()
    front = (1 + np.exp(fields.x / np.sqrt(6) - 5 * fields.t[:, None] / 6)) ** -2
    assert "scheme" not in job.request
    assert np.abs(fields["u"] - front).max() <= 1e-6


def test_beam_and_warming_is_of_second_order_up_to_courant_number_2(ran):
    verdict = ran("custom-stencil").verdict
    assert (verdict["accuracy"]["time_order"], verdict["accuracy"]["space_order"]) == (2, 2)
    assert verdict.max_stable_step == pytest.approx(2 / 200)


def test_the_centre_of_the_ball_follows_the_series(ran):
    # At Biot number 1 the eigenvalues are the odd multiples of pi/2.
    roots = np.pi * (np.arange(40) + 1 / 2)
    centre = ran("sphere").fields(x=0)
    fourier_numbers = 40 / (7800 * 500 * 0.05**2) * centre.t[1:]
    series = np.exp(-np.outer(fourier_numbers, roots**2)) @ (2 * np.sin(roots) / roots)
    assert centre["T"][1:, 0] == pytest.approx(50 + 800 * series, abs=0.1)


@pytest.mark.slow
def test_the_dam_breaks_as_stoker_found(ran):
    g = 9.81

    def behind_bore(depth):
        return (depth - 1) * np.sqrt(g * (depth + 1) / (2 * depth))

    depth = optimize.brentq(lambda h: 2 * (np.sqrt(2 * g) - np.sqrt(g * h)) - behind_bore(h), 1, 2)
    fields = ran("dam-break").fields(t="last")
    x, h = fields.x, fields["h"][0]
    assert h[(x > -1.5) & (x < 3)] == pytest.approx(depth, abs=2e-3)
    assert h[x > 0].max() < depth + 2e-3
    assert x[h > (1 + depth) / 2][-1] == pytest.approx(0.8 * depth * behind_bore(depth) / (depth - 1), abs=0.025)


@pytest.mark.slow
def test_the_shock_tube_has_the_states_of_the_riemann_problem(ran):
    def behind_shock(p):
        return (p - 0.1) * np.sqrt(2 / (2.4 * 0.125) / (p + 0.1 / 6))

    p = optimize.brentq(lambda p: 5 * np.sqrt(1.4) * (1 - p ** (1 / 7)) - behind_shock(p), 0.1, 1)
    expanded, compressed = p ** (1 / 1.4), 0.125 * (10 * p + 1 / 6) / (10 * p / 6 + 1)
    density = ran("shock-tube").fields(t="last", x=[-0.4, 0.09, 0.27, 0.34, 0.36])["rho"][0]
    assert density == pytest.approx([1, expanded, compressed, compressed, 0.125], abs=2e-3)


def test_kuramoto_sivashinsky_grows_cells_and_keeps_its_mean(ran):
    u = ran("kuramoto-sivashinsky").fields(t="last")["u"][0]
    # The equation grows wavenumbers under 1, and 1/sqrt(2) fastest. The data has only 1/16 and 1/8.
    assert 0.4 < np.abs(np.fft.rfft(u))[3:].argmax() / 16 + 3 / 16 < 1
    assert 1 < np.abs(u).max() < 4
    assert u.mean() == pytest.approx(0, abs=1e-9)


def test_the_hot_spot_spreads_seven_times_as_readily_along_one_diagonal(ran):
    job = ran("anisotropic-heat")
    fields = job.fields(t=[0, 0.01])
    x, y = np.meshgrid(fields.x, fields.y, indexing="ij")
    along, across = (np.diff((fields["u"] * (x + sign * y) ** 2).sum(axis=(1, 2))).item() for sign in (1, -1))
    assert along / across == pytest.approx(7, rel=0.01)


def test_two_seeds_divide_into_many_spots(ran):
    first, last = (ndimage.label(v > v.max() / 2)[1] for v in ran("gray-scott").fields(t=[0, 3000])["v"])
    assert first == 2
    assert last > 30


def test_the_warnings_that_descriptions_promise(ran):
    assert "parasitic_mode" in warned(ran("varah-parasitic-mode"))
    assert "mesh_peclet" in warned(ran("varah-spike"))
    assert ran("varah-spike").fields(x=0.9)["u"].max() > 2


def test_the_marches_stop_at_a_steady_state(ran):
    assert ran("gottlieb-steady-shock").result.steady
    assert ran("gottlieb-insulated-end").result.steady


def test_the_spike_turns_negative_in_one_step(ran):
    job = ran("morton-spike")
    assert not job.verdict["maximum_principle"]["holds"]
    assert job.fields(x=0.5, t=0.005)["u"].item() == pytest.approx(2 / np.sqrt(5) - 1, abs=1e-6)


@pytest.mark.slow
def test_insulated_ends_keep_the_heat(ran):
    assert ran("morton-heat-conservation").history()["u"]["integral"] == pytest.approx(2 / 3, abs=1e-12)


def test_the_ramps_of_lin_ji_and_wang(ran):
    assert np.abs(ran("lin-linear").fields(t="last")["u"]).max() < 1e-3
    assert ran("lin-spreading").verdict["nonlinear"]["holds"]
    assert not ran("lin-steepening").verdict["nonlinear"]["holds"]
    assert ran("lin-steepening").result.time == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("name", ["schmuck-advected-pulse", "schmuck-advected-step", "schmuck-wave-square"])
def test_undamped_schemes_ring_below_data_that_is_nowhere_negative(ran, name):
    assert ran(name).fields(t="last")["u"].min() < -0.1
