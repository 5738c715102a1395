"""The shape of a request, for the OpenAPI document. The readers take their keys and choices from here."""

from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict, Field

Geometry = Literal["cartesian", "cylindrical", "spherical"]
Convection = Literal["central", "upwind", "backward", "forward", "minmod", "van-leer", "mc", "superbee", "weno5"]
BoundaryTreatment = Literal["ghost", "one-sided", "half-cell"]
Sampling = Literal["point", "average"]
Start = Literal["auto", "exact", "euler", "crank-nicolson"]
OnUnstable = Literal["refuse", "run", "fix"]

GEOMETRIES: tuple[str, ...] = get_args(Geometry)
CONVECTIONS: tuple[str, ...] = get_args(Convection)
BOUNDARY_TREATMENTS: tuple[str, ...] = get_args(BoundaryTreatment)
SAMPLINGS: tuple[str, ...] = get_args(Sampling)
STARTS: tuple[str, ...] = get_args(Start)
ON_UNSTABLE: tuple[str, ...] = get_args(OnUnstable)

Scalar = float | str
Count = int | str
Equations = str | list[str]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid")


class ListedTable(BaseModel):
    """Values at points, joined by straight lines. The key of the points is a coordinate, `t` or a field."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, list[Scalar]] = Field(init=False)

    values: list[Scalar] = Field(description="One value for each point")


class CsvTable(_Section):
    """A column of points and a column of values, with or without a header."""

    csv: str = Field(description="The text of the file", examples=["x,u\n0,0\n0.5,1\n1,0"])


Data = Scalar | ListedTable | CsvTable


class Axis(_Section):
    """Either `start`, `end` and `cells`, or `points`."""

    start: Scalar | None = Field(None, description="The low end")
    end: Scalar | None = Field(None, description="The high end")
    cells: Count | None = Field(None, description="Equal cells. Left out, the service chooses")
    points: list[Scalar] | None = Field(None, description="Increasing nodes with any spacing, both ends included")


class Grid(_Section):
    """One to three axes."""

    x: Axis
    y: Axis | None = None
    z: Axis | None = None


class Sides(_Section):
    """Boundary conditions by side. The most specific entry wins."""

    left: Equations | None = Field(None, description="Low x")
    right: Equations | None = Field(None, description="High x")
    bottom: Equations | None = Field(None, description="Low y")
    top: Equations | None = Field(None, description="High y")
    back: Equations | None = Field(None, description="Low z")
    front: Equations | None = Field(None, description="High z")
    x: Equations | None = Field(None, description="Both ends of x")
    y: Equations | None = Field(None, description="Both ends of y")
    z: Equations | None = Field(None, description="Both ends of z")
    all: Equations | None = Field(None, description="Every side that has no other entry")


class Time(_Section):
    """The run ends at `end`, after `steps`, or once it is `steady`."""

    start: Scalar | None = Field(None, description="The time of the initial data, 0 by default")
    end: Scalar | None = Field(None, description="The final time")
    steps: Count | None = Field(None, description="The number of steps. Needs `step` or `end`")
    step: Scalar | None = Field(None, description="Used exactly. Left out, the service chooses")
    steady: Scalar | None = Field(None, description="Stop once no value changes faster than this")


class Scheme(_Section):
    """A scheme of the catalogue, with options."""

    name: str | None = Field(None, description="A name from /v1/schemes, `auto` by default")
    theta: Scalar | None = Field(None, description="The weight of the new level; may use dx and dt")
    gamma: Scalar | None = Field(None, description="The stabiliser of du-fort-frankel; may use dx and dt")
    dissipation: Scalar | None = Field(None, description="Kreiss and Oliger's epsilon; may use dx and dt")
    order: Count | None = Field(None, description="In space: 2, 4, ... 20, `compact` or `spectral`")
    convection: Convection | None = Field(None, description="How first derivatives are differenced")
    boundary: BoundaryTreatment | None = Field(None, description="How a derivative condition is imposed")
    sampling: Sampling | None = Field(None, description="Whether data is taken at nodes or averaged over cells")
    start: Start | None = Field(None, description="The first step of a scheme with several levels")
    stencil: Equations | None = Field(None, description="For `custom`: a difference equation for each field")


class Output(_Section):
    """Which times to store. The final time is always kept."""

    times: list[Scalar] | None = Field(None, description="Times within the run")
    count: Count | None = Field(None, description="Evenly spaced times")


class Problem(_Section):
    """A time-dependent PDE with its domain and data. A constant expression such as `2*pi` serves as any number."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "equation": "u_t + u*u_x = nu*u_xx",
                    "parameters": {"nu": 0.01},
                    "grid": {"x": {"start": 0, "end": 1, "cells": 200}},
                    "initial": "sin(pi*x)",
                    "boundary": "u = 0",
                    "time": {"end": 1, "step": 0.002},
                    "scheme": "crank-nicolson",
                    "output": {"times": [0.5, 1]},
                }
            ]
        }
    )

    equation: Equations = Field(description="An equation, or a list for a system. A field is a name with u_t or u_tt")
    parameters: dict[str, Data] | None = Field(None, description="Names for numbers, expressions and tables")
    grid: Grid
    geometry: Geometry | None = Field(None, description="Unless cartesian, the default, x is the radius")
    initial: Data | dict[str, Data] = Field(description="The values at the start, or a map of them by field")
    boundary: Equations | Sides | None = Field(
        None, description="`periodic`, `outflow`, an equation or a list of them; or a map of those by side"
    )
    time: Time
    scheme: str | Scheme | None = Field(None, description="A name from /v1/schemes, or a name with options")
    tolerance: Scalar | None = Field(None, description="The largest absolute error wanted, space and time together")
    output: Output | None = None
    exact: Scalar | dict[str, Scalar] | None = Field(None, description="A solution to measure the error against")
    on_unstable: OnUnstable | None = Field(None, description="What to do with an unstable run, `refuse` by default")
