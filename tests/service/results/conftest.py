import pytest

HEAT = {
    "equation": "u_t = u_xx",
    "grid": {"x": {"start": 0, "end": 1, "cells": 20}},
    "initial": "sin(pi*x)",
    "boundary": "u = 0",
    "time": {"end": 0.1, "step": 0.001},
    "scheme": "explicit",
    "output": {"times": [0, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1]},
    "exact": "exp(-pi^2*t)*sin(pi*x)",
}


class Ended:
    """A job that has ended, and its routes."""

    def __init__(self, http, route, request):
        reply = http.post(f"/v1/{route}?wait=60", json=request)
        assert reply.status_code == 200, reply.text
        self._http, self.request, self.record = http, request, reply.json()

    def get(self, route, **query):
        return self._http.get(f"/v1/jobs/{self.record['id']}/{route}", params=query)

    def fields(self, **query):
        return self.get("fields", **query).raise_for_status().json()


@pytest.fixture(scope="session")
def run(service):
    """Runs the heat equation, with these keys of the problem replaced."""
    return lambda **changes: Ended(service.http, "jobs", HEAT | changes)


@pytest.fixture(scope="session")
def run_study(service):
    return lambda problem=None, **study: Ended(service.http, "studies", {"problem": HEAT | (problem or {}), **study})


@pytest.fixture(scope="session")
def heat(run):
    return run()


@pytest.fixture(scope="session")
def block(run):
    """Steady values that differ along each of three axes."""
    cells = {"x": 4, "y": 5, "z": 6}
    return run(
        equation="u_t = laplace(u)",
        grid={axis: {"start": 0, "end": 1, "cells": count} for axis, count in cells.items()},
        initial="x + 2*y*z",
        boundary="u = x + 2*y*z",
        output={"times": [0.05, 0.1]},
        exact=None,
    )
