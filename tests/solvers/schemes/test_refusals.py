"""What has no meaning, or does not fit, is refused at submission with what would work."""

import pytest

from solvers.errors import InvalidProblem
from solvers.limits import Limits
from solvers.solving import validate
from tests.solvers.manufactured import line

HEAT = {"equation": "u_t = u_xx", "grid": {"x": line(20)}, "initial": "x", "boundary": "u = 0"}
HEAT |= {"time": {"end": 1, "step": 0.1}, "scheme": "implicit"}
UNEVEN = {"grid": {"x": {"points": [0, 0.1, 0.3, 0.4, 0.5, 0.7, 0.9, 1]}}}
PLANE = {"equation": "u_t = laplace(u)", "grid": {"x": line(9000), "y": line(9000)}}


def named(name, **options):
    return {"scheme": {"name": name, **options}}


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        (named("crank-nickolsen"), "/scheme", "Did you mean crank-nicolson?"),
        (named("ctcs"), "/scheme", "fit this equation: auto, explicit"),
        (named("lax-wendroff"), "/scheme", "crank-nicolson"),
        (named("explicit", theta=0.5), "/scheme/theta", "use one of theta"),
        (named("gear", gamma=1), "/scheme/gamma", "du-fort-frankel"),
        (named("implicit", order="spectral"), "/scheme/order", "compact"),
        (named("implicit", order="compact") | UNEVEN, "/scheme/order", "order 4"),
        (named("implicit", order=4, convection="upwind"), "/scheme/convection", "would lower order 4"),
        (named("implicit", order=4, boundary="half-cell"), "/scheme/boundary", "order 2"),
        (named("implicit", order=8) | {"grid": {"x": line(6)}}, "/grid/x", "at least 8 cells"),
        (named("gear", start="exact"), "/scheme/start", "no entry for u"),
        (named("custom"), "/scheme/stencil", "needs a stencil"),
        (named("custom", stencil="u[j,n] = u[j+1,n]"), "/scheme/stencil", "level"),
        (named("custom", stencil="u[j,n+1] = u[j,n]*dx") | UNEVEN, "/scheme/stencil", "x[j+1] - x[j]"),
        ({"time": {"end": 1, "step": 1e-12}}, "/time", "GRIDSTEP_MAX_STEPS"),
        (PLANE | {"output": {"count": 50}}, "/output", "GRIDSTEP_MAX_STORED_BYTES"),
        (PLANE, "/grid", "GRIDSTEP_MAX_MEMORY_BYTES"),
    ],
)
def test_refusals(change, pointer, words):
    with pytest.raises(InvalidProblem) as refusal:
        validate(HEAT | change, Limits())
    assert refusal.value.faults[0].pointer == pointer
    assert words in refusal.value.faults[0].detail


def test_an_option_that_agrees_with_the_name_is_accepted():
    assert validate(HEAT | named("Crank_Nicolson", theta="1/2", order=2), Limits()) is None
