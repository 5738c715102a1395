import asyncio
import json
import math
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
import pytest
import xarray

import gridstep
from gridstep import AsyncClient, Client
from tests.gridstep.heat import X, discrete, endless, heat


@pytest.fixture(scope="module")
def client(service_url):
    with Client(service_url) as client:
        yield client


@pytest.fixture(scope="module")
def job(client):
    return client.submit(heat()).wait()


def test_a_verdict_is_typed_and_is_the_json_too(client):
    verdict = client.check(heat(nu=2))
    assert (verdict.verdict, verdict.runs) == ("unstable", False)
    assert verdict.max_stable_step == pytest.approx(0.1**2 / 4, rel=1e-3)
    assert json.loads(json.dumps(verdict))["fourier"]["growth"] == pytest.approx(4 * 0.8 - 1)
    assert client.check(heat(scheme="implicit")).max_stable_step == math.inf


def test_a_job_gives_its_result_and_fields(job):
    assert (job.status, job.done, job.progress, job.failure) == ("succeeded", True, 1, None)
    assert (job.result.steps, job.result.step, job.result.scheme["name"]) == (20, 0.004, "explicit")
    assert job.result.error.max == pytest.approx(abs(discrete(20)[5] - np.exp(-0.08 * np.pi**2)))
    fields = job.fields()
    assert list(fields) == ["u"]
    np.testing.assert_allclose(fields.x, X)
    np.testing.assert_allclose(fields["t"][-2:], [0.04, 0.08])
    np.testing.assert_allclose(fields["u"][-2:], [discrete(10), discrete(20)], atol=1e-14)


def test_a_selection_keeps_every_axis(job):
    np.testing.assert_allclose(job.fields(t="last", x=0.5)["u"], [[discrete(20)[5]]])
    np.testing.assert_allclose(job.fields(field="u", t=[0.04], x=X[1:3])["u"], [discrete(10)[1:3]])
    with pytest.raises(gridstep.InvalidProblem, match="u"):
        job.fields(field="v")
    with pytest.raises(TypeError, match="'time' selects nothing"):
        job.fields(time=0.04)
    with pytest.raises(ValueError, match="x is empty"):
        job.fields(x=[])


def test_the_history_comes_as_arrays(job):
    history = job.history()
    assert history["t"][[0, -1]] == pytest.approx([0, 0.08])
    assert history["u"]["max"][[0, -1]] == pytest.approx([1, discrete(20)[5]])


def test_a_dataset_matches_the_netcdf_file(job, tmp_path):
    dataset = job.to_xarray()
    assert float(dataset.u.sel(t=0.08, x=0.5)) == pytest.approx(discrete(20)[5])
    assert json.loads(dataset.attrs["request"]) == heat()
    with xarray.open_dataset(job.save(tmp_path / "heat.nc")) as saved:
        xarray.testing.assert_equal(saved, dataset)


def test_a_plot_shows_in_a_notebook(job):
    plot = job.plot("stability")
    assert bytes(plot).startswith(b"\x89PNG")
    assert "data:image/png;base64,iVBOR" in plot._repr_html_()


def test_a_failed_save_leaves_the_old_file(job, tmp_path):
    path = tmp_path / "heat.csv"
    path.write_text("old")
    with pytest.raises(gridstep.InvalidProblem):
        job.save(path, field="v")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_refusal_points_at_the_place(client):
    with pytest.raises(gridstep.InvalidProblem, match="/initial: .*cosin") as refusal:
        client.submit(heat(initial="cosin(x)"))
    assert [fault.pointer for fault in refusal.value.errors] == ["/initial"]


def test_a_failure_carries_its_job(client):
    with pytest.raises(gridstep.JobFailed, match="unstable") as failure:
        client.submit(heat(nu=2)).wait()
    job = failure.value.job
    assert (failure.value.code, job.failure.code, job.verdict.verdict) == ("unstable",) * 3
    assert job.wait(check=False).status == "failed"
    with pytest.raises(gridstep.NotFound):
        job.fields()


def test_a_long_job_is_followed_listed_cancelled_and_deleted(client):
    job = client.submit(endless())
    try:
        with pytest.raises(gridstep.WaitTimeout):
            job.wait(timeout=0.05)
        assert next(event for event in job.events() if event.progress > 0).status == "running"
        assert job.id in [listed.id for listed in client.jobs("running")]
    finally:
        client.job(job.id).cancel()
    assert [event.status for event in job.events()][-1] == "cancelled"
    with pytest.raises(gridstep.JobCancelled):
        job.wait()
    job.delete()
    job.delete()
    with pytest.raises(gridstep.NotFound):
        job.refresh()


def test_map_keeps_the_order_and_the_failures(client, monkeypatch):
    jobs = client.map(heat(nu) for nu in (0.5, 2, 1))
    assert [job.status for job in jobs] == ["succeeded", "failed", "succeeded"]
    np.testing.assert_allclose(jobs[0].fields(t="last")["u"], [discrete(20, 0.5)], atol=1e-14)
    monkeypatch.setattr("gridstep.client._PAGE", 2)
    assert [job.id for job in islice(client.jobs(), 3)] == [job.id for job in reversed(jobs)]


def test_map_hands_back_what_it_queued_before_a_refusal(client):
    with pytest.raises(gridstep.InvalidProblem) as refusal:
        client.map([heat(), heat(initial="("), heat()])
    assert [job.wait().status for job in refusal.value.submitted] == ["succeeded"]


def test_a_study_is_a_job(client, tmp_path):
    study = client.study({"kind": "sweep", "problem": heat(), "vary": {"initial": ["-sin(pi*x)", 0]}}).wait()
    assert [row["status"] for row in study.result.rows] == ["succeeded"] * 2
    np.testing.assert_allclose(client.job(study.result.rows[0]["job"]).fields()["u"][-1], -discrete(20), atol=1e-14)
    assert "<td>-sin(pi*x)</td>" in study._repr_html_()
    assert study.save(tmp_path / "rows.csv").read_text().splitlines()[1].startswith("'-sin(pi*x),")


def test_the_catalogue_the_examples_and_the_limits(client):
    assert "crank-nicolson" in [scheme["name"] for scheme in client.schemes()]
    assert "equation" in client.examples()["burgers"]
    assert client.limits()["max_nodes"] > 0


def test_threads_share_a_client(client):
    with ThreadPoolExecutor(4) as pool:
        peaks = pool.map(lambda nu: client.submit(heat(nu)).wait().fields()["u"][-1, 5], [0.25, 0.5, 0.75, 1])
    assert list(peaks) == pytest.approx([discrete(20, nu)[5] for nu in (0.25, 0.5, 0.75, 1)])


def test_the_async_client_does_not_block_its_loop(service_url):
    async def scenario():
        async with AsyncClient(service_url) as client:
            long = await client.submit(endless())
            try:
                waiting = asyncio.create_task(long.wait())
                (short,) = await client.map([heat()])
                assert not waiting.done()
            finally:
                await (await client.job(long.id)).cancel()
            with pytest.raises(gridstep.JobCancelled):
                await waiting
            assert [event async for event in (await client.submit(heat())).events()][-1] == ("succeeded", 1)
            return await short.fields(t="last")

    np.testing.assert_allclose(asyncio.run(scenario())["u"], [discrete(20)], atol=1e-14)


def test_the_blocking_client_works_inside_a_running_loop_as_in_a_notebook(client):
    async def cell():
        return list(client.submit(heat()).events())[-1].status

    assert asyncio.run(cell()) == "succeeded"
