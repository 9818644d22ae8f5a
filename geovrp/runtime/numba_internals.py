"""Every use of numba's private parts. There are three reasons for them.

numba passes a tuple as all the words of all its arrays: hundreds of arguments for the search's
state. That makes each call slow and its compilation several times slower. A `Reference` passes it
as one pointer. Kernels depend on that, so a numba without the parts for it is refused.

numba also optimises each function together with all that it calls, and makes machine code of the
lot. A kernel that is ten calls deep thus costs ten times its share, for code that never runs.
`inner_kernel` avoids that. On a numba that differs it takes the public way, which is only slower.

Before numba loads machine code from its cache, it sets up its whole compiler, with parts of SciPy.
That takes several times as long as the loading. `entry_kernel` and `callback` leave it until
something has to be compiled, or likewise take the public way.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from types import SimpleNamespace
from typing import Any, Protocol, TypeVar

import numba
from numba import config, types

from geovrp.errors import InstallError

LAST_TESTED = (0, 68)
UNUSABLE = (
    f"geovrp cannot compile with numba {numba.__version__}, which lacks a part that it needs. "
    f"Run: pip install 'numba<{LAST_TESTED[0]}.{LAST_TESTED[1] + 1}'"
)

try:
    from llvmlite import ir
    from numba.core import cgutils, event
    from numba.core.cpu import CPUTargetOptions
    from numba.core.typing.templates import AttributeTemplate
    from numba.extending import (
        infer_getattr,
        intrinsic,
        lower_getattr_generic,
        models,
        register_model,
    )

    _ = CPUTargetOptions._nrt, cgutils.gep_inbounds, cgutils.alloca_once_value, cgutils.unpack_tuple
except (ImportError, AttributeError) as error:
    raise InstallError(UNUSABLE) from error

T = TypeVar("T")

NO_REFERENCE_COUNTS = {"_nrt": False}
"""Kernels only index arrays that their caller owns. Without reference counting, passing a tuple of
arrays costs no atomic operations, and there is far less code to compile."""


class Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def literal_type(self) -> "Reference":
        """With this, numba also drops the code for None where an argument is a reference."""
        return self


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        fields = kind.target.fields
        field = kind.target[fields.index(name)] if name in fields else None
        return Reference(field) if isinstance(field, types.BaseNamedTuple) else field


def _load_field(_context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    index = kind.target.fields.index(name)
    field = cgutils.gep_inbounds(builder, pointer, 0, index)
    return field if isinstance(kind.target[index], types.BaseNamedTuple) else builder.load(field)


def _spill(_typing: Any, value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return (
            arguments[0] if value == types.none else cgutils.alloca_once_value(builder, *arguments)
        )

    return (value if value == types.none else Reference(value))(value), generate


register_model(Reference)(_Model)
infer_getattr(_Fields)
lower_getattr_generic(Reference)(_load_field)


def _call(_typing: Any, address: Any, references: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [*cgutils.unpack_tuple(builder, arguments[1]), arguments[2]]
        result = context.get_value_type(signature.return_type)
        kind = ir.FunctionType(result, [value.type for value in values])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), values)

    return types.float64(address, references, types.int64), generate


call_at: Any = intrinsic(_call)
"""In a kernel: `call_at(address, references, number)` runs what `jit.address_of` compiled."""


class _ByReference(Protocol):
    def __call__(self, value: T) -> T: ...


by_reference: _ByReference = (lambda value: value) if config.DISABLE_JIT else intrinsic(_spill)
"""In a kernel: a reference with the tuple's fields, valid until it returns. None stays None."""


def _linking_pipeline() -> Any:
    """A compiler that leaves a kernel unoptimised until it is linked in; None if none is known."""
    try:
        from numba.core.codegen import JITCodeLibrary
        from numba.core.compiler import Compiler

        _ = JITCodeLibrary._optimize_final_module, JITCodeLibrary._finalize_final_module
    except (ImportError, AttributeError):
        return None

    class Unfinished(JITCodeLibrary):  # type: ignore[misc]
        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            self._ensure_finalized()
            return 0

        @property
        def codegen(self) -> Any:
            """There is no machine code whose environment could be set, and kernels use none."""
            return SimpleNamespace(set_env=lambda *_: None)

    class ForLinking(Compiler):  # type: ignore[misc]
        def __init__(self, typing: Any, target: Any, _library: Any, *others: Any) -> None:
            super().__init__(typing, target, Unfinished(target.codegen(), "kernel"), *others)

    return ForLinking if numba.version_info.short <= LAST_TESTED else None


def _compact_pipeline() -> Any:
    """A compiler that neither unrolls nor vectorises loops; None if none is known.

    Loops over the visits of a route are short and full of branches. Those passes gain nothing
    there, and double the time that LLVM takes.
    """
    try:
        from llvmlite.binding import create_pass_builder, create_pipeline_tuning_options
        from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
        from numba.core.compiler import Compiler

        _ = JITCodeLibrary._optimize_final_module, JITCPUCodegen._pass_builder
    except (ImportError, AttributeError):
        return None

    class Compact(JITCodeLibrary):  # type: ignore[misc]
        def _optimize_final_module(self) -> None:
            tuning = create_pipeline_tuning_options(speed_level=int(config.OPT))
            tuning.loop_vectorization = tuning.loop_unrolling = tuning.loop_interleaving = False
            builder = create_pass_builder(self._codegen._tm, tuning)
            builder.getModulePassManager().run(self._final_module, builder)

    class WithoutUnrolling(Compiler):  # type: ignore[misc]
        def __init__(self, typing: Any, target: Any, _library: Any, *others: Any) -> None:
            library = Compact(target.codegen(), "kernel")
            library.enable_object_caching()
            super().__init__(typing, target, library, *others)

    return WithoutUnrolling if numba.version_info.short <= LAST_TESTED else None


def _quick_cache() -> Any:
    """A cache that loads machine code without setting up the compiler; None if none is known."""
    try:
        from numba.core.caching import FunctionCache
        from numba.core.runtime import rtsys

        _ = FunctionCache._load_overload, FunctionCache._guard_against_spurious_io_errors
    except (ImportError, AttributeError):
        return None

    class WithoutCompiler(FunctionCache):  # type: ignore[misc]
        def load_overload(self, signature: Any, target: Any) -> Any:
            rtsys.initialize(target)  # The machine code may refer to its symbols.
            with self._guard_against_spurious_io_errors():
                return self._load_overload(signature, target)

    is_known = numba.version_info.short <= LAST_TESTED and not config.DISABLE_JIT
    return WithoutCompiler if is_known else None


QUICK_CACHE = _quick_cache()
INNER_PIPELINE = _linking_pipeline()
APART_PIPELINE = _compact_pipeline()


def entry_kernel(function: Callable[..., Any], cache: bool, **options: Any) -> Any:
    """Compile, on first use, a function that Python calls."""
    if not (cache and QUICK_CACHE):
        return numba.njit(cache=cache, **options)(function)
    dispatcher = numba.njit(**options)(function)
    dispatcher._cache = QUICK_CACHE(function)
    return dispatcher


def callback(function: Callable[..., Any], signature: Any, cache: bool, **options: Any) -> Any:
    """Compile now a function that kernels call by its `address`."""
    if not (cache and QUICK_CACHE and APART_PIPELINE):
        build = numba.cfunc(signature, cache=cache, pipeline_class=APART_PIPELINE, **options)
        return build(function)
    from numba.core.ccallback import CFunc

    types = signature.args, signature.return_type
    compiled: Any = CFunc(function, types, {}, options, APART_PIPELINE)
    compiled._cache = QUICK_CACHE(function)
    compiled.compile()
    return compiled


def inner_kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a function that only other kernels call."""
    if INNER_PIPELINE is not None:
        options["pipeline_class"] = INNER_PIPELINE
    dispatcher = numba.njit(no_cpython_wrapper=True, **options)(function)
    if resolve := getattr(dispatcher, "get_call_template", None):

        def resolve_widened(arguments: tuple[Any, ...], keywords: Any) -> Any:
            """Otherwise each constant and each width of integer would be compiled on its own."""
            plain = map(types.unliteral, arguments)
            widened = (types.int64 if isinstance(a, types.Integer) else a for a in plain)
            return resolve(tuple(widened), keywords)

        dispatcher.get_call_template = resolve_widened
    return dispatcher


def on_compilation(notify: Callable[[], None]) -> AbstractContextManager[Any]:
    """Within the block, call back whenever numba compiles rather than loads from its cache."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            notify()

        def on_end(self, _: object) -> None:
            pass

    return event.install_listener("numba:compile", Listener())
