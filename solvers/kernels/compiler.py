"""LLVM IR to machine code for this processor, cached in memory and on disk."""

import ctypes
import hashlib
import os
import tempfile
import threading
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Literal

import llvmlite
import llvmlite.binding as llvm

Optimisation = Literal["as written", "scalar", "vectorise"]
_CACHED_FILES = 4000
_compiling = threading.Lock()


@cache
def _host() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""


def vector_lanes() -> int:
    return 8 if "+avx512f" in _host()[1] else 4


def is_x86() -> bool:
    return bool(llvm.get_process_triple().startswith("x86_64"))


@cache
def vector_maths(name: str, arity: int) -> str | None:
    """The symbol of the C library's vector form of a function, if it has one for this processor."""
    features = _host()[1]
    if "+avx2" not in features:
        return None
    symbol = f"_ZGV{'eN8' if vector_lanes() == 8 else 'dN4'}{'v' * arity}_{name}"
    try:
        provide(symbol, getattr(ctypes.CDLL("libmvec.so.1"), symbol))
    except (OSError, AttributeError):
        return None
    return symbol


def provide(symbol: str, function: object) -> None:
    """Lets generated code call a ctypes function by name."""
    llvm.add_symbol(symbol, ctypes.cast(function, ctypes.c_void_p).value)  # type: ignore[arg-type]


def _target_machine() -> llvm.TargetMachine:
    cpu, features = _host()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(cpu, features, opt=2, jit=True)


class Library:
    """Loaded machine code. It is freed with this object."""

    def __init__(self, code: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        self._code = code
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self.address = cache(self._engine.get_function_address)


@lru_cache(maxsize=256)
def compile_library(text: str, optimisation: Optimisation = "as written") -> Library:
    with _compiling:
        key = hashlib.sha256(repr((text, optimisation, _host(), llvmlite.__version__)).encode()).hexdigest()
        code = _read_cached(key)
        if code is None:
            code = _object_code(text, optimisation)
            _write_cached(key, code)
        return Library(code)


def _object_code(text: str, optimisation: Optimisation) -> bytes:
    machine = _target_machine()
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = tuning.loop_unrolling = tuning.loop_interleaving = optimisation == "vectorise"
    builder = llvm.create_pass_builder(machine, tuning)
    if optimisation == "as written":
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_loop_rotate_pass()
    else:
        passes = builder.getModulePassManager()
    passes.run(module, builder)
    return bytes(machine.emit_object(module))


def _cache_folder() -> Path | None:
    """`GRIDSTEP_CACHE`, or the user's cache. Code is loaded from it, so nobody else may be able to write there."""
    try:
        default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gridstep"
        folder = Path(os.environ.get("GRIDSTEP_CACHE") or default) / "kernels"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    return folder if status.st_uid == os.getuid() and not status.st_mode & 0o022 else None


def _read_cached(key: str) -> bytes | None:
    folder = _cache_folder()
    with suppress(OSError):
        stored = (folder / key).read_bytes() if folder else b""
        if stored[:32] == hashlib.sha256(stored[32:]).digest():
            return stored[32:]
    return None


def _write_cached(key: str, code: bytes) -> None:
    folder = _cache_folder()
    if folder is None:
        return
    with suppress(OSError):
        with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
            file.write(hashlib.sha256(code).digest() + code)
        os.replace(file.name, folder / key)
        if key.startswith("00"):  # one write in 256 tidies up
            for stale in sorted(folder.iterdir(), key=lambda path: path.stat().st_mtime)[:-_CACHED_FILES]:
                stale.unlink()
