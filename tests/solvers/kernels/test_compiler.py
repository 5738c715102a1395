import ctypes

from solvers.kernels import compiler
from solvers.kernels.program import program_for
from solvers.limits import Limits
from solvers.problem import read_problem
from solvers.schemes.discretisation import discretise
from tests.solvers.manufactured import line

SEVEN = "define i64 @seven() {\nret i64 7\n}"


def seven():
    compiler.compile_library.cache_clear()
    library = compiler.compile_library(SEVEN)
    return ctypes.CFUNCTYPE(ctypes.c_int64)(library.address("seven"))()


def test_code_is_read_back_from_disk_and_a_damaged_file_is_replaced(monkeypatch, tmp_path):
    monkeypatch.setenv("GRIDSTEP_CACHE", str(tmp_path))
    compiled = []
    object_code = compiler._object_code
    monkeypatch.setattr(compiler, "_object_code", lambda *given: compiled.append(1) or object_code(*given))
    assert (seven(), seven(), len(compiled)) == (7, 7, 1)
    (stored,) = (tmp_path / "kernels").iterdir()
    stored.write_bytes(stored.read_bytes()[:-9])
    assert (seven(), len(compiled)) == (7, 2)


def test_a_cache_that_others_can_write_to_is_not_used(monkeypatch, tmp_path):
    monkeypatch.setenv("GRIDSTEP_CACHE", str(tmp_path))
    (tmp_path / "kernels").mkdir()
    (tmp_path / "kernels").chmod(0o777)
    assert seven() == 7
    assert not list((tmp_path / "kernels").iterdir())


def test_parameters_steps_and_grids_share_one_program():
    def program(nu, cells, step):
        request = {"equation": "u_t = nu*u_xx", "parameters": {"nu": nu}, "grid": {"x": line(cells)}, "initial": "x"}
        request |= {"boundary": "u = 0", "time": {"end": 1, "step": step}, "scheme": "implicit"}
        return program_for(discretise(read_problem(request, Limits())).equations, (False,))

    assert program(0.3, 10, 0.1) is program(2, 77, 0.01)
