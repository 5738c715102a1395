"""The report depends on the difference equations alone: not on a scheme's name, the spelling or the units."""

import tracemalloc

import pytest

from solvers.analysis.accuracy_report import accuracy_report, resolution_warning
from tests.solvers.analysis.accuracy.accuracy_cases import ADVECTION, BURGERS, HEAT, custom, report_of
from tests.solvers.analysis.stability_cases import discretised, named, problem, ring


def second(level):
    return f"(u[j+1,{level}] - 2*u[j,{level}] + u[j-1,{level}])"


def findings(request):
    """Everything that is a number, a flag or a code."""
    report = report_of(request)
    flat = {"warnings": " ".join(warning["code"] for warning in report.warnings), "skipped": " ".join(report.skipped)}
    for name, found in report.sections.items():
        for key, value in ((found or {}) | ((found or {}).get("coefficients") or {})).items():
            if not isinstance(value, str | dict | list):
                flat[f"{name}.{key}"] = value
    return flat


def near(expected):
    return {key: pytest.approx(own, rel=1e-8, abs=0) if type(own) is float else own for key, own in expected.items()}


@pytest.mark.parametrize(
    ("equation", "scheme", "stencil"),
    [
        (HEAT, "implicit", f"(u[j,n] - u[j,n-1])/dt = {second('n')}/dx^2"),
        (HEAT, "crank-nicolson", f"2*dx^2*(u[j,n+1] - u[j,n]) = dt*({second('n')} + {second('n+1')})"),
        (
            HEAT,
            "du-fort-frankel",
            "u[j,n+1] = ((1 - 2*dt/dx^2)*u[j,n-1] + 2*dt/dx^2*(u[j+1,n] + u[j-1,n]))/(1 + 2*dt/dx^2)",
        ),
        (
            HEAT,
            named("crank-nicolson", order="compact"),
            f"u[j,n+1] - u[j,n] + ({second('n+1')} - {second('n')})/12 = dt/(2*dx^2)*({second('n')} + {second('n+1')})",
        ),
        (ADVECTION, "lax-friedrichs", "u[j,n+1] = (u[j+1,n] + u[j-1,n])/2 - dt/(2*dx)*(u[j+1,n] - u[j-1,n])"),
        (BURGERS, "ftbs", "u[j,n+1] = u[j,n] - dt/dx*u[j,n]*(u[j,n] - u[j-1,n])"),
        ("u_tt = u_xx", "ctcs", f"u[j,n+1] = 2*u[j,n] - u[j,n-1] + dt^2/dx^2*{second('n')}"),
    ],
)
def test_a_scheme_and_its_stencil_agree(equation, scheme, stencil):
    built_in, typed = (findings(ring(equation, own, 3e-4, 50, steps=1000)) for own in (scheme, custom(stencil)))
    assert typed == near(built_in)


@pytest.mark.parametrize(
    "spelling", ["2*u_t = 0.002*u_xx - 2*u_x", "u_t + (u - 0.001*u_x)_x = 0", "0 = div(0.001*grad(u)) - u_t - u_x"]
)
def test_the_spelling_does_not_matter(spelling):
    plain, other = (findings(ring(own, "crank-nicolson", 0.01)) for own in ("u_t + u_x = 0.001*u_xx", spelling))
    assert other == near(plain)


@pytest.mark.parametrize("scheme", ["upwind", "du-fort-frankel", "rosenbrock"])
@pytest.mark.parametrize(("length", "duration", "size"), [(1e-9, 10, 1e25), (4e7, 1e5, 1e-12), (1e-30, 1e-40, 1)])
def test_the_units_do_not_matter(scheme, length, duration, size):
    def scaled(length, duration, size):
        parameters = {"a": length / duration, "b": 0.002 * length**2 / duration}
        initial = f"{size}*cos(50*x/{length})"
        request = problem("u_t + a*u_x = b*u_xx", scheme, 0.01 * duration, 20, initial=initial, end=length)
        return findings(request | {"parameters": parameters})

    expected = scaled(1, 1, 1)
    for key, value in expected.items():
        if key.endswith("_step") and value:
            expected[key] = value * duration
        elif key.startswith("modified_equation.u"):
            expected[key] = value * length ** key.split(".")[1].count("x") / duration
    assert {"incompatible_data", "under_resolved"} <= set(expected["warnings"].split())
    assert scaled(length, duration, size) == near(expected)


def test_a_large_grid_is_sampled_and_never_copied():
    d = discretised(problem("u_t + u*u_x = 1e-3*laplace(u)", "explicit", 1e-6, 1500, axes="xy"))
    whole = d.initial["u"].nbytes
    accuracy_report(d)
    tracemalloc.start()
    accuracy_report(d)
    resolution_warning(d, d.initial)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < whole / 3
