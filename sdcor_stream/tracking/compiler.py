"""Compiles the kernel with numba, and writes the machine code to standard output.

It runs as a process of its own, so that only it pays for numba's memory.
"""

import inspect
import sys
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types
from numba.extending import register_jitable
from numba.np.numpy_support import carray

from sdcor_stream.tracking import kernel
from sdcor_stream.tracking.kernel.step import TRACKER, step_all
from sdcor_stream.tracking.kernel.terms import VERDICT
from sdcor_stream.tracking.native import ENTRY, target_machine

# With no reference counts and no exceptions, the code needs nothing of numba's when it runs.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def _entry(  # type: ignore[no-untyped-def]
    trackers,
    blank,
    slots,
    times,
    local,
    values,
    marks,
    verdicts,
    count,
    rows,
    fields,
    rules,
    history,
):
    """`step_all` on bare pointers."""
    step_all(
        carray(trackers, count),
        carray(blank, 1)[0],
        carray(slots, (rows, fields)),
        carray(times, rows),
        carray(local, rows),
        carray(values, (rows, fields)),
        carray(marks, (rows, fields)),
        history,
        rules,
        carray(verdicts, (rows, fields)),
    )


def machine_code() -> bytes:
    """An object file whose one public function is `ENTRY`."""
    for name, module in list(sys.modules.items()):
        if name.startswith(kernel.__name__):
            for _, function in inspect.getmembers(module, inspect.isfunction):
                if function.__module__ == name:
                    register_jitable(**_OPTIONS)(function)
    tracker, verdict = numba.from_dtype(TRACKER), numba.from_dtype(VERDICT)
    arrays = [tracker, tracker, types.int64, *3 * [types.float64], types.int64, verdict]
    signature = types.void(*map(types.CPointer, arrays), *4 * [types.int64], types.float64)
    compiled = numba.cfunc(signature, error_model="numpy")(_entry)
    code = llvm.parse_assembly(compiled.inspect_llvm())
    code.link_in(_traps_for(code))
    for function in code.functions:
        if function.name == compiled.native_name:
            function.name = ENTRY
        elif not function.is_declaration:
            function.linkage = "internal"
    machine = target_machine()
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    passes.getModulePassManager().run(code, passes)
    return bytes(machine.emit_object(code))


def _traps_for(code: Any) -> Any:
    """Stand-ins for numba's runtime, which only paths that are never taken would call."""
    needed = [function.name for function in code.functions if function.is_declaration]
    traps = [
        f"define void @{name}() {{ call void @llvm.trap() unreachable }}"
        for name in needed
        if name.startswith(("numba_", "NRT_", "Py"))
    ]
    return llvm.parse_assembly("\n".join(["declare void @llvm.trap()", *traps]))


if __name__ == "__main__":
    sys.stdout.buffer.write(machine_code())
