"""A numba pipeline in which `**` gives what it gives in Python.

numba's own wraps round on large integer powers, gives 0 for negative ones, and rounds float
powers differently, which is enough to break a tie the other way.
"""

import math
import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler, compiler_machinery, untyped_passes
from numba.core import ir as numba_ir
from numba.extending import intrinsic, overload


def _libm_pow(_context: Any, _base: Any, _exponent: Any) -> Any:
    def build(_target: Any, builder: Any, _signature: Any, operands: Any) -> Any:
        signature = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 2)
        function = cgutils.get_or_insert_function(builder.module, signature, "pow")
        function.attributes.add("nobuiltin")  # or LLVM turns it into products and roots
        return builder.call(function, operands)

    return types.float64(types.float64, types.float64), build


_opaque_pow = intrinsic(_libm_pow)


def _power(base: Any, exponent: Any) -> Any:
    return base**exponent


def _typed_power(base, exponent):  # type: ignore[no-untyped-def]  # numba compares signatures
    if isinstance(base, types.Integer) and isinstance(exponent, types.Integer):
        return lambda base, exponent: math.pow(float(base), float(exponent))
    return lambda base, exponent: _opaque_pow(float(base), float(exponent))


overload(_power)(_typed_power)


class _ReplacePower(compiler_machinery.FunctionPass):  # type: ignore[misc]
    _name = "aoiemu_python_power"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(numba_ir.Assign):
                source = assignment.value
                if isinstance(source, numba_ir.Global) and id(source.value) in map(
                    id, (pow, math.pow)
                ):
                    source.value = _power
                elif isinstance(source, numba_ir.Expr):
                    if source.op == "getattr" and source.attr == "pow":
                        assignment.value = numba_ir.Global("pow", _power, source.loc)
                    elif source.op.endswith("binop") and source.fn in (operator.pow, operator.ipow):
                        source.op, source.fn = "binop", _power
        return True


compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)(_ReplacePower)


class PythonPowerCompiler(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.add_pass_after(_ReplacePower, untyped_passes.IRProcessing)
        pipeline.finalize()
        return [pipeline]
